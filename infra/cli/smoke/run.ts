import type { AdminClient } from '../../admin-client/index.ts';
import { gatewayChecks, type Guarded } from './gateway.ts';
import { stepsFor, type Step } from './steps.ts';
import { planThrowaways } from './throwaways.ts';

export interface Outcome {
  name: string;
  status: 'passed' | 'failed';
  /** How long it took. */
  ms: number;
  /** What went wrong, or what was found out. */
  detail?: string;
}

async function attempt(name: string, step: Step): Promise<Outcome> {
  const start = performance.now();
  const result = await step().then(
    (finding) => ({ status: 'passed' as const, detail: finding || undefined }),
    (error: Error) => ({ status: 'failed' as const, detail: error.message }),
  );
  return { name, ...result, ms: Math.round(performance.now() - start) };
}

/** Takes the steps up to the first that fails, then looks at the gateway if all passed, and cleans up. */
export async function* runSmokeTest(admin: AdminClient, issuer: string, guarded: Guarded): AsyncGenerator<Outcome> {
  // Missing rights are reported as such, before there is anything to clean up.
  await admin.keys.show();
  const throwaways = await planThrowaways(admin);
  let passed = true;
  for (const [name, step] of Object.entries(stepsFor(issuer, throwaways))) {
    const outcome = await attempt(name, step);
    yield outcome;
    passed = outcome.status === 'passed';
    if (!passed) break;
  }
  for (const [name, check] of Object.entries(passed ? gatewayChecks(issuer, guarded) : {}))
    yield await attempt(name, check);
  yield await attempt('clean up', () => throwaways.remove());
}
