// Reads connections, tenants and apps. Lookups cost the same however many there are.
import { NAME_PATTERN } from '../config/values.ts';
import { orNotFound } from '../errors/not-found.ts';
import { Cache } from '../runtime/cache.ts';
import { inBatches } from '../runtime/promises.ts';
import { layout, within } from '../store/layout.ts';
import type { Entries, EntryKind, Index } from '../store/records.ts';
import * as table from '../store/table.ts';

/** A change must reach warm functions within five seconds. */
export const FRESH_MS = 3000;

const entries = new Cache<Entries[EntryKind] | undefined>(FRESH_MS);
const lookups = new Cache<string[] | undefined>(FRESH_MS);

export const entryKey = <Kind extends EntryKind>(kind: Kind, name: string) => within(layout.entries(kind), name);

export function unexpired<Entry extends { expiresAt?: number }>(entry: Entry | undefined): Entry | undefined {
  return (entry?.expiresAt ?? Infinity) > Date.now() ? entry : undefined;
}

/** The entry as it is now. */
export async function readEntry<Kind extends EntryKind>(kind: Kind, name: string): Promise<Entries[Kind] | undefined> {
  return NAME_PATTERN.test(name) ? unexpired(await table.get(entryKey(kind, name))) : undefined;
}

/** The entry as it was at most `FRESH_MS` ago. */
export function findEntry<Kind extends EntryKind>(kind: Kind, name: string): Promise<Entries[Kind] | undefined> {
  return entries.get(`${kind} ${name}`, () => readEntry(kind, name)) as Promise<Entries[Kind] | undefined>;
}

export function forgetEntry(kind: EntryKind, name: string): void {
  entries.forget(`${kind} ${name}`);
}

let lastChange: string | undefined;

/**
 * Forgets all entries if a change has revoked anything since the last call. Otherwise an app that refreshes because its
 * token was refused could be given another that is revoked already.
 */
export async function catchUpWithChanges(): Promise<void> {
  const latest = await table.get(layout.lastChange());
  if (latest === lastChange) return;
  lastChange = latest;
  entries.clear();
  lookups.clear();
}

async function namesUnder(kind: EntryKind, index: Index, value: string, limit?: number) {
  const partition = layout.index(kind, index, value);
  const items = limit ? (await table.page(partition, { limit })).items : await table.all(partition);
  return items.length > 0 ? items.map(({ key }) => key.sk) : undefined;
}

export async function findEntries<Kind extends EntryKind>(
  kind: Kind,
  names: string[],
  find = findEntry,
): Promise<Entries[Kind][]> {
  const found = await inBatches(names, (name) => find(kind, name));
  return found.filter((entry) => entry !== undefined);
}

export const isUnder = (entry: Entries[EntryKind], index: Index, value: string) =>
  entry.indexed.some((each) => each[0] === index && each[1] === value);

/** The entries filed under a value, as they were at most `FRESH_MS` ago. */
export async function findBy<Kind extends EntryKind>(kind: Kind, index: Index, value = ''): Promise<Entries[Kind][]> {
  const names = await lookups.get(`${kind} ${index} ${value}`, () => namesUnder(kind, index, value));
  return (await findEntries(kind, names ?? [])).filter((entry) => isUnder(entry, index, value));
}

/** The entries filed under a value, as they are now; with `limit`, only the first so many. */
export async function readBy<Kind extends EntryKind>(
  kind: Kind,
  index: Index,
  value = '',
  limit?: number,
): Promise<Entries[Kind][]> {
  const names = await namesUnder(kind, index, value, limit);
  return (await findEntries(kind, names ?? [], readEntry)).filter((entry) => isUnder(entry, index, value));
}

/** Every entry of a kind, as it is now, a page at a time. */
export async function* pagesOfEntries<Kind extends EntryKind>(kind: Kind, limit?: number) {
  let after: string | undefined;
  do {
    const { entries: found, next } = await listEntries(kind, { after, limit });
    yield found;
    after = next;
  } while (after);
}

/** What tokens carry for an entry. */
export const tokenHandleOf = ({ tokenHandle, handle }: Entries[EntryKind]) => tokenHandle ?? handle;

export const requireEntry = async <Kind extends EntryKind>(kind: Kind, name: string) =>
  orNotFound(kind, name, await readEntry(kind, name));

/** One page of the entries of a kind, or of those that belong to a tenant. */
export async function listEntries<Kind extends EntryKind>(kind: Kind, range: table.Range, tenant?: string) {
  if (tenant === undefined) {
    const { items, next } = await table.page(layout.entries(kind), range);
    return { entries: items.map(({ value }) => value).filter(unexpired), next };
  }
  const { items, next } = await table.page(layout.index(kind, 'tenant', tenant), range);
  const found = await findEntries(
    kind,
    items.map(({ key }) => key.sk),
    readEntry,
  );
  return { entries: found.filter((entry) => isUnder(entry, 'tenant', tenant)), next };
}

/** Changes as soon as any of them has been disabled and enabled. */
export const handlesOf = (...parents: { handle: string }[]) => parents.map(({ handle }) => handle).join();
