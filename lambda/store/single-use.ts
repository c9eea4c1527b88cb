import { GatehouseError, type ErrorCode } from '../errors/index.ts';
import { asGatehouseError } from '../http/failure.ts';
import type { Identity } from '../protocols/types.ts';
import { layout } from './layout.ts';
import type { Connection } from './records.ts';
import { reserve, type Reservation } from './table.ts';

export type SingleUse = [reserve: () => Promise<Reservation | undefined>, ifLost: ErrorCode];

/**
 * Runs `work` only if this request wins every claim. They are taken in order, so that of many rivals one wins all. If it
 * loses one, or we fail, they are given back: nobody has got in, and the next try must not be taken for a replay.
 */
export async function consumeOnce<Result>(claims: SingleUse[], work: () => Promise<Result>): Promise<Result> {
  const won: Reservation[] = [];
  try {
    for (const [take, ifLost] of claims) {
      const taken = await take();
      if (!taken) throw new GatehouseError(ifLost);
      won.push(taken);
    }
    return await work();
  } catch (error) {
    if (won.length < claims.length || asGatehouseError(error).entry.status >= 500)
      await Promise.all(won.map(({ release }) => release()));
    throw error;
  }
}

/** Marks are kept per connection, so that one tenant's IdP cannot use up another's message IDs. */
export function singleUseOfMessage({ id }: Connection, { once }: Pick<Identity, 'once'>): SingleUse[] {
  return once ? [[() => reserve(layout.once('message', id, once.id), true, once.until), 'message_replayed']] : [];
}
