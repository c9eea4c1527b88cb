import { ACCESS_TOKEN_TYPE, type AccessClaims } from '../authorizer/contract.ts';
import { readOwnToken } from '../keys/signing.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { Session } from '../store/records.ts';
import * as table from '../store/table.ts';
import { anyRevoked } from './revocations.ts';

/** One of our access tokens, if it is still good. The session is read too, so that a sign-out counts here at once. */
export async function activeAccessToken(
  token: string,
): Promise<{ claims: AccessClaims; session?: Session } | undefined> {
  const claims = await readOwnToken<AccessClaims>(token, ACCESS_TOKEN_TYPE);
  if (!claims) return undefined;
  const [revoked, session] = await allSettledOrThrow([
    anyRevoked(claims.handles),
    claims.sid === undefined ? undefined : table.get(layout.session(claims.sid)),
  ]);
  return revoked || (claims.sid !== undefined && (!session || session.endedAt)) ? undefined : { claims, session };
}
