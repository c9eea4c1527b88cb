import { InvalidArgumentError, type Command } from 'commander';
import { isWebUrl } from '../../../lambda/config/values.ts';
import { printLines } from '../output.ts';
import type { Guarded } from '../smoke/gateway.ts';
import type { Outcome } from '../smoke/run.ts';
import { adminCommand, withExamples } from './command.ts';

const urlOf = (scheme: 'http' | 'ws') => (text: string) => {
  if (text.startsWith(scheme) && isWebUrl(text.replace(/^ws/, 'http'))) return text;
  throw new InvalidArgumentError(`It must be a ${scheme}s:// URL (or ${scheme}:// on localhost).`);
};

const lineFor = ({ name, status, ms, detail }: Outcome) =>
  `${status === 'passed' ? status : 'FAILED'}  ${String(ms).padStart(5)} ms  ${name}${detail ? `: ${detail}` : ''}`;

export function addSmokeCommand(program: Command): void {
  const description = 'sign in end to end, with a throwaway connection, tenant, app and audience';
  const command = adminCommand<Guarded & { data?: string }>(
    program,
    'smoke',
    description,
    async ({ admin, issuer, demoApi, options, print }) => {
      const { runSmokeTest } = await import('../smoke/run.ts');
      const { api = demoApi && `${demoApi}/me`, socket } = options;
      const steps = [];
      for await (const step of runSmokeTest(admin, issuer, {
        api,
        socket,
        token: process.env.GATEHOUSE_TOKEN?.trim(),
      })) {
        steps.push(step);
        if (!options.json) printLines(lineFor(step));
      }
      const skipped = [
        ...(api ? [] : ["an HTTP API's authorizer: give --api"]),
        ...(socket ? [] : ["a WebSocket API's authorizer: give --socket"]),
      ];
      const ok = steps.every(({ status }) => status === 'passed');
      print({ ok, steps, skipped }, () =>
        printLines(
          ...skipped.map((what) => `Not checked: ${what}.`),
          ...(options.data ? ['This was the local runner, so the findings say nothing of AWS.'] : []),
          ok ? `${issuer} works.` : `${issuer} did not pass.`,
        ),
      );
      if (!ok) process.exitCode = 1;
    },
  )
    .option('--api <url>', "a guarded GET route of an HTTP API (default: the demo's, if it is deployed)", urlOf('http'))
    .option('--socket <url>', 'a guarded WebSocket API; a token for it is read from GATEHOUSE_TOKEN', urlOf('ws'));
  withExamples(command, 'smoke --stack Gatehouse');
}
