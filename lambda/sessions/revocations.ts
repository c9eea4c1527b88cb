import { ACCESS_TOKEN_SECONDS, type RevocationFeed } from '../authorizer/contract.ts';
import { jwtRing, keysOf } from '../keys/rings.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout, within } from '../store/layout.ts';
import * as table from '../store/table.ts';

// A handle outlasts its last token, even one that a function with a stale copy issued just after the revocation.
export const REVOKED_FOR_MS = (ACCESS_TOKEN_SECONDS + 120) * 1000;
// An entry is dated before it is written, and a write with retries can take seconds to land.
const OVERLAP_MS = 30_000;
const FRESH_MS = 1000;

const sortable = (time: number) => String(Math.max(0, time)).padStart(15, '0');

/** Makes every authorizer refuse the tokens that carry this handle. */
export async function revoke(handle: string): Promise<void> {
  const at = Date.now();
  await table.put(within(layout.revocations(), `${sortable(at)}#${handle}`), { handle, at }, at + REVOKED_FOR_MS);
}

/** This instance's copy of the recent revocations, so that each read of the table is only of the newest. */
const copy = { readAt: 0, revokedAt: new Map<string, number>() };

async function catchUp(): Promise<void> {
  const now = Date.now();
  if (now - copy.readAt < FRESH_MS) return;
  const from = Math.max(copy.readAt - OVERLAP_MS, now - REVOKED_FOR_MS);
  for (const { value } of await table.all(layout.revocations(), sortable(from)))
    copy.revokedAt.set(value.handle, value.at);
  for (const [handle, at] of copy.revokedAt) if (at + REVOKED_FOR_MS < now) copy.revokedAt.delete(handle);
  copy.readAt = now;
}

export async function revocationFeed(since = 0): Promise<RevocationFeed> {
  const [ring] = await allSettledOrThrow([jwtRing.published(), catchUp()]);
  const recent = [...copy.revokedAt].filter(([, at]) => at >= since - OVERLAP_MS);
  return {
    cursor: copy.readAt,
    keys: keysOf(ring).map(({ kid }) => kid),
    revoked: recent.map(([handle, at]) => [handle, Math.ceil((at + REVOKED_FOR_MS) / 1000)]),
  };
}

export async function anyRevoked(handles: string[]): Promise<boolean> {
  await catchUp();
  return handles.some((handle) => copy.revokedAt.has(handle));
}
