import { GatehouseError } from '../errors/index.ts';
import { inBatches } from '../runtime/promises.ts';
import { layout, type Partition } from '../store/layout.ts';
import type { Connection, User } from '../store/records.ts';
import * as table from '../store/table.ts';
import { findBy, readEntry, requireEntry } from './entries.ts';
import { findUserNamed } from './users.ts';

/** How many connections one request looks through before it hands back a cursor. */
const MAX_CONNECTIONS = 50;

interface UserPage {
  items: User[];
  next?: string;
}

async function usersAt({ usersId, tenant }: Connection, range: table.Range): Promise<UserPage> {
  const { items, next } = await table.page(layout.links(usersId), range);
  const users = await inBatches(items, async ({ key, value }) => {
    const user = await table.get(layout.user(value.sub));
    // A user may have several link items here, and is listed at the first.
    const first = user?.links.find((link) => link.usersId === usersId)?.keys[0];
    return user?.tenant === tenant && first !== undefined && layout.link(usersId, first).sk === key.sk ? [user] : [];
  });
  return { items: users.flat(), next };
}

/** A user with several links is listed at the first whose connection still exists. */
async function isListedAt({ usersId, tenant }: Connection, { links }: User): Promise<boolean> {
  if (links[0]?.usersId === usersId) return true;
  const present = new Set([usersId, ...(await findBy('connection', 'tenant', tenant)).map((each) => each.usersId)]);
  return links.find((link) => present.has(link.usersId))?.usersId === usersId;
}

/** Users are kept by connection, so the cursor is a connection's name and a place among its users. */
export async function pageOfUsers(
  { connection: only, tenant, subject }: { connection?: string; tenant?: string; subject?: string },
  { limit, after }: { limit: number; after?: string },
): Promise<UserPage> {
  if (only === undefined && subject !== undefined)
    throw new GatehouseError('config_invalid', { detail: 'A subject means something only at a connection: name one.' });
  if (only !== undefined) {
    const connection = await requireEntry('connection', only);
    if ((tenant ?? connection.tenant) !== connection.tenant) return { items: [] };
    if (subject === undefined) return usersAt(connection, { limit, after });
    const user = await findUserNamed(connection, subject);
    return { items: user ? [user] : [] };
  }

  const [resumeAt, place] = after?.split('.') ?? [];
  const source: Partition<unknown> =
    tenant === undefined ? layout.entries('connection') : layout.index('connection', 'tenant', tenant);
  const following = await table.page(source, { after: resumeAt, limit: MAX_CONNECTIONS });
  const names = [...(resumeAt && place ? [resumeAt] : []), ...following.items.map(({ key }) => key.sk)];
  const items: User[] = [];
  for (const each of names) {
    const connection = await readEntry('connection', each);
    if (!connection || (tenant ?? connection.tenant) !== connection.tenant) continue;
    const page = await usersAt(connection, {
      limit: limit - items.length,
      after: each === resumeAt ? place : undefined,
    });
    for (const user of page.items) if (await isListedAt(connection, user)) items.push(user);
    if (page.next ?? items.length >= limit) return { items, next: `${each}.${page.next ?? ''}` };
  }
  return { items, next: following.next };
}
