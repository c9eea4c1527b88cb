import { asGatehouseError } from '../errors/context.ts';
import { GatehouseError, type ErrorCode } from '../errors/index.ts';
import type { Identity } from '../protocols/types.ts';
import { layout } from './layout.ts';
import type { Connection } from './records.ts';
import { reserve, type Reservation } from './table.ts';

/** Something that works only once: how to reserve it, and the error for a request that comes second. */
export type SingleUse = [reserve: () => Promise<Reservation | undefined>, ifTaken: ErrorCode];

/**
 * Runs `work` only if this request reserves everything. They are taken in order, so that of many rivals one gets all. If
 * one is taken, or we fail, they are released: nobody has got in, and the next try must not be mistaken for a replay.
 */
export async function consumeOnce<Result>(singleUses: SingleUse[], work: () => Promise<Result>): Promise<Result> {
  const reservations: Reservation[] = [];
  try {
    for (const [take, ifTaken] of singleUses) {
      const reservation = await take();
      if (!reservation) throw new GatehouseError(ifTaken);
      reservations.push(reservation);
    }
    return await work();
  } catch (error) {
    if (reservations.length < singleUses.length || asGatehouseError(error).entry.status >= 500)
      await Promise.all(reservations.map(({ release }) => release()));
    throw error;
  }
}

/** Message IDs are kept per connection, so that one tenant's IdP cannot use up another's. */
export function singleUseOfMessage({ id }: Connection, { once }: Pick<Identity, 'once'>): SingleUse[] {
  return once ? [[() => reserve(layout.once('message', id, once.id), true, once.until), 'message_replayed']] : [];
}
