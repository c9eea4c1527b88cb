import { GatehouseError } from '../errors/index.ts';
import { inBatches } from '../runtime/promises.ts';
import { layout, type Partition } from '../store/layout.ts';
import type { Connection, FormerUsers, User, UserSet } from '../store/records.ts';
import * as table from '../store/table.ts';
import { readBy, readEntry, requireEntry } from './entries.ts';
import { findUserNamed, linkKeysOf } from './users.ts';

/** How many connections one request looks through before it hands back a cursor. */
const MAX_CONNECTIONS = 50;

/** Begins the cursor of the users who have no connection any more, who come last. */
export const FORMER = '.';

export interface UserPage {
  /** `former`: no connection leads to the user any more. */
  items: (User & { former?: true })[];
  next?: string;
}

export interface UserFilter {
  connection?: string;
  tenant?: string;
  subject?: string;
  /** Only those who have no connection any more. */
  former?: boolean;
}

type Paging = { limit: number; after?: string };

export async function usersAt({ usersId, tenant, subjectCase }: FormerUsers, range: table.Range): Promise<UserPage> {
  const { items, next } = await table.page(layout.links(usersId), range);
  const users = await inBatches(items, async ({ key, value }) => {
    const user = await table.get(layout.user(value.sub));
    // A user may have several link items here, and is listed at the first.
    const link = user?.links.find((each) => each.usersId === usersId);
    const [first = ''] = link ? linkKeysOf(link, { subjectCase }) : [];
    return user?.tenant === tenant && layout.link(usersId, first).sk === key.sk ? [user] : [];
  });
  return { items: users.flat(), next };
}

export async function hasUsers({ usersId }: Pick<UserSet, 'usersId'>): Promise<boolean> {
  return (await table.page(layout.links(usersId), { limit: 1 })).items.length > 0;
}

const usersOf = ({ usersId, tenant, settings: { subjectCase } }: Connection, range: table.Range) =>
  usersAt({ usersId, tenant, subjectCase }, range);

/** The first of a user's links whose connection is among these. */
export const firstLiveLink = ({ links }: User, connections: Connection[]) =>
  links.find((link) => connections.some(({ usersId }) => usersId === link.usersId));

/** A user with several links is listed at the first whose connection still exists. */
async function isListedAt(connection: Connection, user: User): Promise<boolean> {
  if (user.links[0]?.usersId === connection.usersId) return true;
  const present = [connection, ...(await readBy('connection', 'tenant', connection.tenant))];
  return firstLiveLink(user, present)?.usersId === connection.usersId;
}

/** Users are kept by connection, so the cursor is a connection's name and a place among its users. */
async function pageOfConnectedUsers(tenant: string | undefined, { limit, after }: Paging): Promise<UserPage> {
  const [resumeAt, place] = after?.split('.') ?? [];
  const source: Partition<unknown> =
    tenant === undefined ? layout.entries('connection') : layout.index('connection', 'tenant', tenant);
  const following = await table.page(source, { after: resumeAt, limit: MAX_CONNECTIONS });
  const names = [...(resumeAt && place ? [resumeAt] : []), ...following.items.map(({ key }) => key.sk)];
  const items: User[] = [];
  for (const each of names) {
    const connection = await readEntry('connection', each);
    if (!connection || (tenant ?? connection.tenant) !== connection.tenant) continue;
    const page = await usersOf(connection, {
      limit: limit - items.length,
      after: each === resumeAt ? place : undefined,
    });
    for (const user of page.items) if (await isListedAt(connection, user)) items.push(user);
    if (page.next ?? items.length >= limit) return { items, next: `${each}.${page.next ?? ''}` };
  }
  return { items, next: following.next };
}

/** The cursor is `FORMER`, a set's sort key and a place in that set. */
export async function pageOfFormerUsers(
  { tenant, former }: UserFilter,
  { limit, after = FORMER }: Paging,
): Promise<UserPage> {
  const [, ofTenant, usersId, place] = after.split('.');
  const resumeAt = usersId && `${ofTenant}.${usersId}`;
  const sets = await (tenant
    ? table.allWithPrefix(layout.formerUsers(), `${tenant}.`)
    : table.all(layout.formerUsers()));
  const following = sets.filter(({ key }) => !resumeAt || key.sk > resumeAt || (key.sk === resumeAt && place));
  // A tenant's list must not show the people of an earlier tenant that had its name.
  const since = (tenant && !former && (await readEntry('tenant', tenant))?.createdAt) || 0;
  const items: UserPage['items'] = [];
  for (const [at, { key, value: set }] of following.entries()) {
    const present = await readBy('connection', 'tenant', set.tenant);
    const range = { limit: limit - items.length, after: key.sk === resumeAt ? place : undefined };
    const page: UserPage = present.some((each) => each.usersId === set.usersId)
      ? { items: [] }
      : await usersAt(set, range);
    const isListed = (user: User) =>
      user.links[0]?.usersId === set.usersId && !firstLiveLink(user, present) && user.createdAt >= since;
    items.push(...page.items.filter(isListed).map((user) => ({ ...user, former: true as const })));
    if (page.next ?? (items.length >= limit || at >= MAX_CONNECTIONS))
      return { items, next: `${FORMER}${key.sk}.${page.next ?? ''}` };
  }
  return { items };
}

/** The users who have a connection. */
export async function pageOfUsers(
  { connection: only, tenant, subject }: UserFilter,
  paging: Paging,
): Promise<UserPage> {
  if (only === undefined) {
    if (subject === undefined) return pageOfConnectedUsers(tenant, paging);
    throw new GatehouseError('config_invalid', { detail: 'A subject means something only at a connection: name one.' });
  }
  const connection = await requireEntry('connection', only);
  if ((tenant ?? connection.tenant) !== connection.tenant) return { items: [] };
  if (subject === undefined) return usersOf(connection, paging);
  const user = await findUserNamed(connection, subject);
  return { items: user ? [user] : [] };
}
