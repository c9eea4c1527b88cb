import * as v from 'valibot';
import { parseWith } from '../../config/parse.ts';
import { name } from '../../config/values.ts';
import { pageOfUsers } from '../../directory/user-list.ts';
import type { Request } from '../../http/request.ts';
import { layout } from '../../store/layout.ts';
import type { TraceSummary, User } from '../../store/records.ts';
import * as table from '../../store/table.ts';
import { rangeOf } from './input.ts';
import type { Listing } from './views.ts';

/** How much one request looks through before it hands back a cursor. */
const MAX_TRACE_PAGES = 20;

export function listUsers(request: Request): Promise<Listing<User>> {
  const filters = { connection: v.optional(name), tenant: v.optional(name), subject: v.optional(v.string()) };
  return pageOfUsers(parseWith(v.object(filters), Object.fromEntries(request.query), 'query'), rangeOf(request));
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
