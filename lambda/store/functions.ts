import type { LambdaClient } from '@aws-sdk/client-lambda';
import { describeError } from '../errors/context.ts';
import { GatehouseError } from '../errors/index.ts';
import { deadline } from '../runtime/budget.ts';
import { agents } from './agents.ts';

const TIMEOUT_MS = 6000;
const START_MS = 2000;

let client: LambdaClient | undefined;

const failureOf = (functionName: string, detail: string) =>
  new GatehouseError('function_failed', { detail: `${functionName}: ${detail}` });

async function send(functionName: string, payload: unknown, InvocationType?: 'Event') {
  // Loaded on first use, since most requests call no function.
  const { InvokeCommand, LambdaClient } = await import('@aws-sdk/client-lambda');
  client ??= new LambdaClient({ maxAttempts: 1, requestHandler: agents });
  const command = new InvokeCommand({ FunctionName: functionName, Payload: JSON.stringify(payload), InvocationType });
  const limitMs = InvocationType ? START_MS : TIMEOUT_MS;
  return client.send(command, { abortSignal: deadline(limitMs) }).catch((error: unknown) => {
    const isLate = (error as Error).name === 'AbortError';
    throw failureOf(functionName, isLate ? `no answer within ${limitMs} ms` : describeError(error));
  });
}

/** Starts a Lambda function, and does not wait for it. If it fails, Lambda runs it twice more. */
export async function invokeLater(functionName: string, payload: unknown): Promise<void> {
  await send(functionName, payload, 'Event');
}

/** Calls a Lambda function, once: the owner's code may not be safe to repeat. */
export async function invoke(functionName: string, payload: unknown): Promise<unknown> {
  const failure = (detail: string) => failureOf(functionName, detail);
  const output = await send(functionName, payload);
  // Its error could quote what we sent, which may be a password.
  if (output.FunctionError) throw failure('it threw an error or timed out; see its own log.');
  try {
    return JSON.parse(output.Payload?.transformToString() || 'null');
  } catch {
    throw failure('its answer is not JSON.');
  }
}
