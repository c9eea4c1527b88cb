import { ACCESS_TOKEN_TYPE, type AccessClaims } from '../authorizer/contract.ts';
import { findEntry } from '../directory/entries.ts';
import { readOwnToken } from '../keys/signing.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { GRANT_PREFIX, layout } from '../store/layout.ts';
import type { Authentication, Session } from '../store/records.ts';
import * as table from '../store/table.ts';
import { anyRevoked } from './revocations.ts';
import { authenticationHandleOf, findActiveSession } from './validate.ts';

/** One of our access tokens, if it is still good. The session is read too, so that a sign-out counts here at once. */
export async function activeAccessToken(
  token: string,
): Promise<{ claims: AccessClaims; stored?: table.Stored<Session> } | undefined> {
  const claims = await readOwnToken<AccessClaims>(token, ACCESS_TOKEN_TYPE);
  if (!claims) return undefined;
  const [revoked, stored] = await allSettledOrThrow([
    anyRevoked(claims.handles),
    claims.sid === undefined ? undefined : table.read(layout.session(claims.sid)),
  ]);
  return revoked || (claims.sid !== undefined && (!stored || stored.value.endedAt)) ? undefined : { claims, stored };
}

/** The session as the cookie or refresh token that this access token came from presents it. */
export async function sessionBehind({ handles, client_id }: AccessClaims, stored: table.Stored<Session>) {
  const session = stored.value;
  const isNamed = (each: Authentication) => handles.includes(authenticationHandleOf(session, each));
  const ofCookies = session.proofs.map(({ authentication }) => authentication);
  const ofGrants = async () =>
    (await table.allWithPrefix(layout.grants(session.sid), GRANT_PREFIX)).map(({ value }) => value.authentication);
  const authentication =
    ofCookies.find(isNamed) ??
    (await ofGrants()).find(isNamed) ??
    // An earlier release's tokens name none, and its authentications all have the same facts.
    ofCookies.find(({ facts, factsId }) => !facts && !factsId);
  return findActiveSession(authentication && { stored, session, authentication }, await findEntry('app', client_id));
}
