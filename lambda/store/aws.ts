import { setTimeout as sleep } from 'node:timers/promises';
import { describeError } from '../errors/context.ts';
import { GatehouseError } from '../errors/index.ts';
import { deadline, type Effort } from '../runtime/budget.ts';
import { agents } from './agents.ts';

const TRIES = 3;
const TRY_MS = 1500;
/** For a whole call: its retries, and a reply that stalls after its headers. */
const CALL_MS = { work: 8000, cleanup: 2500 };

const tokenFor = (retries: number) => ({ getRetryCount: () => retries, getRetryDelay: () => 0 });

/**
 * The SDK's own strategy pays for retries from a bucket that only successes refill, so after an outage an instance
 * would fail at the first dropped connection.
 */
const retryStrategy = {
  acquireInitialRetryToken: () => Promise.resolve(tokenFor(0)),
  async refreshRetryTokenForRetry(token: { getRetryCount(): number }, { errorType }: { errorType: string }) {
    const retries = token.getRetryCount() + 1;
    if (retries >= TRIES || errorType === 'CLIENT_ERROR') throw new Error('No further try.');
    await sleep(Math.random() * (errorType === 'THROTTLING' ? 100 : 20) * 2 ** retries);
    return tokenFor(retries);
  },
  recordSuccess() {},
};

/** The SDK has no time-outs of its own. */
export const clientOptions = {
  maxAttempts: TRIES,
  retryStrategy,
  requestHandler: { ...agents, connectionTimeout: TRY_MS, requestTimeout: TRY_MS, throwOnRequestTimeout: true },
};

/** The options for one `send`. */
export const sendOptions = (effort: Effort = 'work') => ({ abortSignal: deadline(CALL_MS[effort], effort) });

/** Gives nothing where the call fails with one of the `expected` errors. */
export async function call<Output>(
  operation: string,
  sending: Promise<Output>,
  ...expected: string[]
): Promise<Output | undefined> {
  try {
    return await sending;
  } catch (cause) {
    const { name } = cause as Error;
    if (expected.includes(name)) return undefined;
    const why = name === 'AbortError' ? 'it ran out of time' : describeError(cause);
    throw new GatehouseError('store_unavailable', { detail: `${operation} failed: ${why}`, cause });
  }
}
