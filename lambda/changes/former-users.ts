// Users whom a connection has left behind. They can be listed and erased, and `formerId` takes them over.
import { readBy } from '../directory/entries.ts';
import { allSettledOrThrow, inBatches } from '../runtime/promises.ts';
import { layout, within } from '../store/layout.ts';
import type { Connection, FormerUsers } from '../store/records.ts';
import * as table from '../store/table.ts';
import { invalidConnection } from './connection-rules.ts';
import { connectionIdentity } from './identity.ts';

const SCAN_MS = 10_000;

export function formerUsersOf({ tenant, usersId, settings, idp, earlierSubjects }: Connection): FormerUsers {
  const { subjectAttribute, subjectCase } = settings;
  const [issuer] = connectionIdentity(settings, idp?.entityIds).issuers;
  return { tenant, usersId, issuer, subjectAttribute, subjectCase, earlierSubjects };
}

const formerUsersKey = ({ tenant, usersId }: FormerUsers) => within(layout.formerUsers(), `${tenant}.${usersId}`);

/** Call it before the connection lets go of them. While a connection has them, the record counts for nothing. */
export async function fileFormerUsers(connection: Connection): Promise<void> {
  const former = formerUsersOf(connection);
  if (connection.expiresAt === undefined) await table.put(formerUsersKey(former), former);
}

export async function recordRemoval(connection: Connection): Promise<void> {
  await allSettledOrThrow([
    table.put(layout.removedConnection(connection.id), formerUsersOf(connection), connection.expiresAt),
    fileFormerUsers(connection),
  ]);
}

/** An earlier release noted a removed connection only under its ID, so one scan of the table files those. Gives whether it has finished. */
export async function fileEarlierRemovals(): Promise<boolean> {
  const [key, giveUpAt] = [layout.progress('file earlier removals'), Date.now() + SCAN_MS];
  let progress = (await table.get(key)) ?? {};
  while (!progress.done && Date.now() < giveUpAt) {
    const { items, next } = await table.scan(progress.after);
    const removals = items.filter((each) => each.key.pk.startsWith(layout.removedConnection('').pk) && !each.expiresAt);
    await inBatches(removals as table.Stored<FormerUsers>[], ({ value }) => table.add(formerUsersKey(value), value));
    progress = next ? { after: next } : { done: true };
    await table.put(key, progress);
  }
  return Boolean(progress.done);
}

/** The users that `formerId` names. */
export async function usersNamedBy({ name, tenant, declaredBy }: Connection, formerId: string): Promise<FormerUsers> {
  const others = (await readBy('connection', 'tenant', tenant)).filter((other) => other.name !== name);
  const present = others.find((other) => other.id === formerId);
  const former = present ? formerUsersOf(present) : await table.get(layout.removedConnection(formerId));
  if (former?.tenant !== tenant)
    throw invalidConnection(name, `formerId is not the ID of a removed connection of the tenant "${tenant}".`);
  // A deploy that renames a connection adds the new one before it removes the old.
  const holder = others.find(
    (other) => other.usersId === former.usersId && !(declaredBy === 'stack' && other.declaredBy === 'stack'),
  );
  if (holder)
    throw invalidConnection(name, `the users that formerId names still belong to the connection "${holder.name}".`);
  return former;
}
