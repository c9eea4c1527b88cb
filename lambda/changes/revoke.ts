// Revokes the tokens that a change has made untrue. Sessions go on, so whoever still has access only refreshes.
import { domainHandleOf, domainsClosedBy, isClosed } from '../directory/domains.ts';
import { readBy, readEntry, tokenHandleOf } from '../directory/entries.ts';
import { randomHandle } from '../runtime/crypto.ts';
import { bestEffort } from '../runtime/log.ts';
import { inBatches } from '../runtime/promises.ts';
import { revoke, REVOKED_FOR_MS } from '../sessions/revocations.ts';
import { layout } from '../store/layout.ts';
import type { Connection, Entries, EntryKind } from '../store/records.ts';
import * as table from '../store/table.ts';

type AnyEntry = Entries[EntryKind];

/** Notes handles that the changed entry no longer uses, for `revokeRetired`. */
export function retiring<Entry extends AnyEntry>(entry: Entry, handles: string[]): Entry {
  const now = Date.now();
  const recent = (entry.retired ?? []).filter(({ at }) => now - at < REVOKED_FOR_MS);
  const retired = [...recent, ...handles.map((handle) => ({ handle, at: now }))];
  return { ...entry, retired: retired.length > 0 ? retired : undefined };
}

export const withNewTokenHandle = <Entry extends AnyEntry>(entry: Entry): Entry =>
  retiring({ ...entry, tokenHandle: randomHandle() }, [tokenHandleOf(entry)]);

/** Ends its sessions too. */
export const withNewHandle = <Entry extends AnyEntry>(entry: Entry): Entry =>
  retiring({ ...entry, handle: randomHandle(), tokenHandle: undefined }, [tokenHandleOf(entry)]);

/** Call it before revoking, so that no function goes on issuing tokens with a revoked handle from its cache. */
export const announceChange = () => bestEffort('announce a change', table.put(layout.lastChange(), randomHandle()));

/** Call it once the entry is written. Before that, its handles are still in use. */
export async function revokeRetired(entry: AnyEntry): Promise<void> {
  const { retired = [] } = retiring(entry, []);
  if (retired.length === 0) return;
  await announceChange();
  await inBatches(retired, ({ handle }) => revoke(handle));
}

/**
 * Revokes password and link tokens in those of the domains that `ssoOnly` closes, and draws a new handle for those that
 * are open again. Call it after any change that could have done either.
 */
export async function settleDomains(...connections: (Connection | undefined)[]): Promise<void> {
  const domains = new Set(connections.flatMap((each) => (each ? domainsClosedBy(each) : [])));
  if (domains.size > 0) await announceChange();
  await inBatches([...domains], async (domain) => {
    const key = layout.domainHandle(domain);
    const settled = await table.update(key, async (stored) => {
      const closed = await isClosed(domain, { by: readBy, entry: readEntry });
      if (closed === Boolean(stored?.revoked)) return undefined;
      return closed ? { handle: domainHandleOf(domain, stored), revoked: true as const } : { handle: randomHandle() };
    });
    if (settled?.revoked) await revoke(settled.handle);
  });
}
