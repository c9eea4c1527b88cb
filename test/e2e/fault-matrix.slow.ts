// Every kind of failure at every call of every flow. Hangs take real seconds, so each flow has a stack of its own and
// they run side by side. test/e2e/faults.test.ts is the quick part of this.
import { startCast, type Cast } from './flows/cast.ts';
import { flows, type Flow } from './flows/flows.ts';
import { describeSite, failOnce, failPersistently, isWrite, KINDS, sitesOf } from './flows/injection.ts';
import { upstreamProblems } from './flows/upstream-injection.ts';

const TIMEOUT_MS = 1_200_000;
/** More hangs than this in one request could use up its time. */
const HANGS_AT_ONCE = 4;

async function problemsOf(cast: Cast, flow: Flow): Promise<string[]> {
  const problems: string[] = [];
  const note = (what: string) => (error: Error) => void problems.push(`${what}: ${error.stack?.slice(0, 800)}`);
  const sites = await sitesOf(cast, flow);
  // A function is called only once, since it may not be safe to repeat.
  const retried = sites.filter(({ call, earlier }) => call.service !== 'lambda' && earlier === 0);
  // A claim that took two tries is released by a write instead, so deletions are struck in a request of their own.
  const deletions = retried.filter(({ call }) => call.operation === 'DeleteItem');
  for (const group of [retried.filter((site) => !deletions.includes(site)), deletions])
    for (const kind of KINDS) {
      const size = kind === 'hang' ? HANGS_AT_ONCE : group.length;
      for (let at = 0; at < group.length; at += size)
        await failOnce(cast, flow, group.slice(at, at + size), kind).catch(
          note(`${kind} once, from ${group[at].name}`),
        );
    }
  for (const site of sites)
    await failPersistently(cast, flow, site, isWrite(site) ? [...KINDS, 'outage'] : [...KINDS]).catch(
      note(describeSite(site)),
    );
  return problems;
}

const checks: [string, (cast: Cast) => Promise<string[]>][] = [
  ...Object.entries(flows).map(([name, flow]): (typeof checks)[0] => [name, (cast) => problemsOf(cast, flow)]),
  ["an OIDC provider's endpoints", (cast) => upstreamProblems(cast, [...KINDS], [1, Infinity])],
];

test.concurrent.each(checks)(
  '%s',
  async (_name, check) => {
    const cast = await startCast();
    expect(await check(cast).finally(cast.stop)).toEqual([]);
  },
  TIMEOUT_MS,
);
