// Slows password guessing, per account and per IP address. A guess is counted before it is checked, so that a thousand at
// once get no more tries than a thousand in turn.
import { GatehouseError, hasCode } from '../errors/index.ts';
import { bestEffort } from '../runtime/log.ts';
import { layout, type Key } from '../store/layout.ts';
import type { Connection, Guesses } from '../store/records.ts';
import * as table from '../store/table.ts';

interface Allowance {
  free: number;
  /** One wrong guess is forgiven in this time. */
  forgivenMs: number;
}

// A right password clears its account's count. Nothing may clear an IP address's, or a guesser with one account could.
const PER_ACCOUNT: Allowance = { free: 5, forgivenMs: Infinity };
const PER_IP_ADDRESS: Allowance = { free: 30, forgivenMs: 60_000 };
const FIRST_WAIT_MS = 30_000;
const LONGEST_WAIT_MS = 15 * 60_000;
const REMEMBERED_MS = 2 * LONGEST_WAIT_MS;

type Refund = () => Promise<void>;

async function countGuess(key: Key<Guesses>, { free, forgivenMs }: Allowance): Promise<Refund> {
  const now = Date.now();
  let earlierAt = 0;
  const add = (found: Guesses | undefined) => {
    const known: Guesses = found && now - found.lastAt < REMEMBERED_MS ? found : { count: 0, lastAt: 0 };
    const { lastAt, forgivenAt = lastAt } = known;
    const forgiven = Math.min(known.count, Math.max(0, Math.floor((now - forgivenAt) / forgivenMs)));
    const count = known.count - forgiven;
    const waitMs = lastAt + Math.min(FIRST_WAIT_MS * 2 ** (count - free), LONGEST_WAIT_MS) - now;
    if (count >= free && waitMs > 0)
      throw new GatehouseError('too_many_guesses', { shown: `Try again in ${Math.ceil(waitMs / 1000)} seconds.` });
    earlierAt = lastAt;
    return { count: count + 1, lastAt: now, forgivenAt: count === 0 || forgiven > 0 ? now : forgivenAt };
  };
  await table.update(key, add, { expiresAt: now + REMEMBERED_MS });
  // The time goes back too, or in an office behind one IP address each right password would restart everyone's wait.
  const takeBack = (found: Guesses | undefined) =>
    found && { ...found, count: Math.max(0, found.count - 1), lastAt: found.lastAt === now ? earlierAt : found.lastAt };
  return () => bestEffort('refund a guess', table.update(key, takeBack));
}

/** Runs one password check. Only a wrong password stays counted. */
export async function throttled<Result>(
  connection: Connection,
  username: string,
  ipAddress: string,
  check: () => Promise<Result>,
): Promise<Result> {
  // Directories ignore letter case, spacing and compatibility forms, so a guesser must gain nothing by varying them.
  const accountKey = layout.guesses(
    'account',
    connection.id,
    username
      .normalize('NFKC')
      .toLowerCase()
      .replace(/[\s\p{C}]/gu, ''),
  );
  const refundAddress = await countGuess(layout.guesses('address', ipAddress), PER_IP_ADDRESS);
  let refundAccount: Refund | undefined;
  try {
    refundAccount = await countGuess(accountKey, PER_ACCOUNT);
    const result = await check();
    await Promise.all([refundAddress(), bestEffort('forget guesses', table.remove(accountKey))]);
    return result;
  } catch (error) {
    if (!hasCode(error, 'password_refused')) await Promise.all([refundAddress(), refundAccount?.()]);
    throw error;
  }
}
