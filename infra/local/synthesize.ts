import { fork } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import type { ConfigInput } from '../../lambda/config/stack.ts';
import { distFile } from './dist.ts';
import { RunnerError } from './errors.ts';

export interface SynthRequest {
  /** Without one, the app holds only what the extension adds. */
  config?: ConfigInput;
  outdir: string;
  /** A module whose default export adds stacks or constructs. */
  extension?: string;
}

export type SynthResult = { warnings: string[] } | { error: string };

/** Writes the cloud assembly for a configuration, and gives CDK's warnings. */
export async function synthesize(request: SynthRequest, signal?: AbortSignal): Promise<string[]> {
  signal?.throwIfAborted();
  const inherited = Object.entries(process.env).filter(([name]) => !/^(AWS|CDK)_/.test(name));
  // Checking the template against CloudFormation's schemas would take most of the time; `cdk synth` does that.
  const env = { ...Object.fromEntries(inherited), CDK_VALIDATION: 'false' };
  const child = fork(distFile('synthesis-process.js'), {
    env,
    execArgv: [],
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  signal?.addEventListener('abort', () => child.kill('SIGKILL'));
  let result: SynthResult | undefined;
  child.once('message', (message: SynthResult) => (result = message)).send(request);
  const [errors] = await Promise.all([text(child.stderr!), once(child, 'close')]);
  if (!result) throw new RunnerError(`Synthesis failed. ${errors}`.trim());
  if ('error' in result) throw new RunnerError(result.error);
  return result.warnings;
}
