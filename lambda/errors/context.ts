import { GatehouseError, type Concerns, type ErrorContext } from './index.ts';

/** An error's name and message, without the properties in which libraries keep payloads. */
export function describeError(error: unknown): string {
  return error instanceof Error ? `${error.name}: ${error.message}`.slice(0, 500) : 'unknown error';
}

export function asGatehouseError(error: unknown): GatehouseError {
  if (error instanceof GatehouseError) return error;
  const timedOut = error instanceof Error && error.name === 'TimeoutError';
  return new GatehouseError(timedOut ? 'store_unavailable' : 'internal_error', {
    detail: describeError(error),
    cause: error,
  });
}

/** Runs `work`, and adds the context to any error that it throws. */
export async function withContext<Result>(
  context: ErrorContext,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    throw asGatehouseError(error).within(context);
  }
}

/** The part of a context that may be logged. The rest holds cookies and links. */
export const concernsOf = ({ connection, tenant, app, sub, attempt }: ErrorContext): Concerns => ({
  connection,
  tenant,
  app,
  sub,
  attempt,
});
