import * as v from 'valibot';
import type { Author } from '../../changes/entries.ts';
import { LIMITS } from '../../config/limits.ts';
import { parseWith } from '../../config/parse.ts';
import { requireEntry } from '../../directory/entries.ts';
import { GatehouseError } from '../../errors/index.ts';
import { json } from '../../http/reply.ts';
import type { Request } from '../../http/request.ts';
import { adminRoute, type Endpoint } from '../../http/router.ts';
import type { EntryKind } from '../../store/records.ts';

/** An admin route. API Gateway has checked the caller's IAM signature; a request that shows none is refused anyway. */
export function admin(action: (request: Request, author: Author) => Promise<unknown>, status = 200): Endpoint {
  return adminRoute(async (request) => {
    const { authorizer } = request.event.requestContext as { authorizer?: { iam?: { userArn?: string } } };
    const actor = authorizer?.iam?.userArn;
    if (!actor) throw new GatehouseError('admin_unauthenticated');
    return json(await action(request, { actor, via: 'api' }), status);
  });
}

export const bodyOf = <Entries extends v.ObjectEntries>(request: Request, entries: Entries) =>
  parseWith(v.strictObject(entries), request.json(LIMITS.metadataBytes), 'body');

/** The entry that the path names. */
export const entryIn = <Kind extends EntryKind>(kind: Kind, request: Request) =>
  requireEntry(kind, request.pathParameter('name'));

export const cursor = v.optional(
  v.pipe(v.string(), v.regex(/^[\w.-]{1,400}$/, 'must be the `next` of an earlier page')),
);

export function rangeOf({ query }: Request): { after?: string; limit: number } {
  const limit = v.pipe(v.string(), v.toNumber(), v.integer(), v.minValue(1), v.maxValue(200));
  return parseWith(v.object({ limit: v.optional(limit, '50'), after: cursor }), Object.fromEntries(query), 'query');
}
