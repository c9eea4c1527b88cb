import type { LambdaClient } from '@aws-sdk/client-lambda';
import { describeError } from '../errors/context.ts';
import { GatehouseError } from '../errors/index.ts';
import { deadline } from '../runtime/budget.ts';
import { agents } from './agents.ts';

const TIMEOUT_MS = 6000;

let client: LambdaClient | undefined;

/** Calls a Lambda function, once: the owner's code may not be safe to repeat. */
export async function invoke(functionName: string, payload: unknown): Promise<unknown> {
  const failure = (detail: string) => new GatehouseError('function_failed', { detail: `${functionName}: ${detail}` });
  // Loaded on first use, since most requests call no function.
  const { InvokeCommand, LambdaClient } = await import('@aws-sdk/client-lambda');
  client ??= new LambdaClient({ maxAttempts: 1, requestHandler: agents });
  const command = new InvokeCommand({ FunctionName: functionName, Payload: JSON.stringify(payload) });
  const output = await client.send(command, { abortSignal: deadline(TIMEOUT_MS) }).catch((error: unknown) => {
    throw failure((error as Error).name === 'AbortError' ? `no answer within ${TIMEOUT_MS} ms` : describeError(error));
  });
  // Its error could quote what we sent, which may be a password.
  if (output.FunctionError) throw failure('it threw an error or timed out; see its own log.');
  try {
    return JSON.parse(output.Payload?.transformToString() || 'null');
  } catch {
    throw failure('its answer is not JSON.');
  }
}
