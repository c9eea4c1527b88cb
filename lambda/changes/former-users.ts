// `formerId`: a connection takes over the users of a removed one.
import { readBy } from '../directory/entries.ts';
import { layout } from '../store/layout.ts';
import type { Connection } from '../store/records.ts';
import * as table from '../store/table.ts';
import { invalidConnection } from './connection-rules.ts';

export const recordRemoval = ({ id, tenant, usersId, expiresAt }: Connection) =>
  table.put(layout.removedConnection(id), { tenant, usersId }, expiresAt);

/** The ID under which a connection's users are linked. Call it `inTurn`. */
export async function usersIdFor(draft: Omit<Connection, 'usersId'>, before: Connection | undefined): Promise<string> {
  const { name, id, tenant, declaredBy, settings } = draft;
  if (settings.formerId === undefined) return id;
  if (settings.formerId === before?.settings.formerId) return before.usersId;

  const others = (await readBy('connection', 'tenant', tenant)).filter((other) => other.name !== name);
  const former =
    others.find((other) => other.id === settings.formerId) ??
    (await table.get(layout.removedConnection(settings.formerId)));
  if (former?.tenant !== tenant)
    throw invalidConnection(name, `formerId is not the ID of a removed connection of the tenant "${tenant}".`);
  // A deploy that renames a connection adds the new one before it removes the old.
  const holder = others.find(
    (other) => other.usersId === former.usersId && !(declaredBy === 'stack' && other.declaredBy === 'stack'),
  );
  if (holder)
    throw invalidConnection(name, `the users that formerId names still belong to the connection "${holder.name}".`);
  return former.usersId;
}
