// A request stops making calls while there is still time to release what it reserved, and to answer. Work that Lambda
// cut short instead would thaw during some later request. An instance serves one request at a time.

/** How long before the function's time-out each sort of call must have ended. */
const RESERVED_MS = { work: 7000, cleanup: 1500 };

export type Effort = keyof typeof RESERVED_MS;

let remainingMs = () => Infinity;

export function startBudget(context: { getRemainingTimeInMillis(): number }): void {
  remainingMs = () => context.getRemainingTimeInMillis();
}

/** Aborts after `limitMs`, or sooner if the request's time runs out. */
export function deadline(limitMs: number, effort: Effort = 'work'): AbortSignal {
  const ms = Math.min(limitMs, remainingMs() - RESERVED_MS[effort]);
  return ms > 0 ? AbortSignal.timeout(ms) : AbortSignal.abort();
}
