import * as v from 'valibot';
import { requireEntry } from '../../changes/entries.ts';
import { parseWith } from '../../config/parse.ts';
import { name } from '../../config/values.ts';
import { findBy, readEntry } from '../../directory/entries.ts';
import { findUserNamed } from '../../directory/users.ts';
import { GatehouseError } from '../../errors/index.ts';
import type { Request } from '../../http/request.ts';
import { inBatches } from '../../runtime/promises.ts';
import { layout, type Partition } from '../../store/layout.ts';
import type { Connection, TraceSummary, User } from '../../store/records.ts';
import * as table from '../../store/table.ts';
import { rangeOf } from './input.ts';
import type { Listing } from './views.ts';

/** How much one request looks through before it hands back a cursor. */
const MAX_CONNECTIONS = 50;
const MAX_TRACE_PAGES = 20;

async function usersAt({ usersId, tenant }: Connection, range: table.Range): Promise<Listing<User>> {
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
export async function listUsers(request: Request): Promise<Listing<User>> {
  const filters = { connection: v.optional(name), tenant: v.optional(name), subject: v.optional(v.string()) };
  const {
    connection: only,
    tenant,
    subject,
  } = parseWith(v.object(filters), Object.fromEntries(request.query), 'query');
  const { limit, after } = rangeOf(request);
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

/** Newest first. */
export async function listLogins(request: Request): Promise<Listing<TraceSummary>> {
  const filters = { connection: v.optional(name), outcome: v.optional(v.picklist(['started', 'succeeded', 'failed'])) };
  const { connection, outcome } = parseWith(v.object(filters), Object.fromEntries(request.query), 'query');
  const { limit, after } = rangeOf(request);
  const items: TraceSummary[] = [];
  let next = after;
  for (let pages = 0; pages < MAX_TRACE_PAGES; pages++) {
    const page = await table.page(layout.traces(connection), {
      after: next,
      limit: outcome ? 200 : limit,
      descending: true,
    });
    items.push(...page.items.map(({ value }) => value).filter((each) => (outcome ?? each.outcome) === each.outcome));
    next = items.length > limit ? items[limit - 1]?.reference : page.next;
    if (!next || items.length >= limit) break;
  }
  return { items: items.slice(0, limit), next };
}
