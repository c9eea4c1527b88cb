import type { CryptoKey, JWSHeaderParameters, JWTPayload } from 'jose';
import { ACCESS_TOKEN_ALGORITHM, ACCESS_TOKEN_TYPE, JWKS_PATH, type AccessClaims } from './contract.ts';
import { AuthorizationError } from './errors.ts';
import { invalidClaim, verifyJwt, type Issuer } from './jwt.ts';
import { remoteKeySet } from './key-set.ts';
import type { Environment } from './remote-copy.ts';
import { FEED_REFRESH_MS, revocationFeed, type Revocations } from './revocations.ts';
import { isText, isTextList } from './shapes.ts';

// A key made a moment ago is looked for at once, but at most this often.
const NEW_KEY_REFRESH_MS = 1000;

const ifPresent = (fits: (value: unknown) => boolean) => (value: unknown) => value === undefined || fits(value);

/** The claims that decisions rest on. Text where a list belongs would match by substring. */
const CLAIM_SHAPES = Object.entries({
  sub: isText,
  client_id: isText,
  principal: (value: unknown) => value === 'person' || value === 'machine',
  handles: (value: unknown) => isTextList(value) && value.length > 0,
  scope: ifPresent((value) => typeof value === 'string'),
  roles: ifPresent(isTextList),
  levels: ifPresent(isTextList),
  origins: ifPresent(isTextList),
  fingerprint: ifPresent(isText),
});

function accessClaims(payload: JWTPayload): AccessClaims & JWTPayload {
  for (const [claim, fits] of CLAIM_SHAPES) if (!fits(payload[claim])) throw invalidClaim(claim);
  return payload as AccessClaims & JWTPayload;
}

const keyNotInForce = () => new AuthorizationError('key_unknown', "The token's key is unknown or was withdrawn.");

export function gatehouseIssuer(
  { issuer, audience, outageGraceSeconds }: { issuer: string; audience: string; outageGraceSeconds: number },
  environment: Environment,
): Issuer {
  const feed = revocationFeed(issuer, outageGraceSeconds, environment);
  // The feed says which keys are in force, so the key set never grows too old.
  const keys = remoteKeySet(issuer + JWKS_PATH, Infinity, environment);
  const expected = { issuer, audience, algorithms: [ACCESS_TOKEN_ALGORITHM], typ: ACCESS_TOKEN_TYPE };

  async function fetchBoth() {
    const both = [feed.freshOrStale(FEED_REFRESH_MS), keys.fresh(Infinity)] as const;
    // If one fails, the other must not be left running while Lambda freezes.
    await Promise.allSettled(both);
    return Promise.all(both);
  }

  async function findKey(header: JWSHeaderParameters) {
    const { kid = '' } = header;
    let [copy, keySet] = [feed.within(FEED_REFRESH_MS), keys.within(Infinity)];
    if (!copy || !keySet) [copy, keySet] = await fetchBoth();
    if (!copy.keys.has(kid) && !(await feed.fresh(NEW_KEY_REFRESH_MS)).keys.has(kid)) throw keyNotInForce();

    const key = (await keySet(header)) ?? (await (await keys.fresh(NEW_KEY_REFRESH_MS))(header));
    if (key) return key;
    throw new AuthorizationError('keys_unavailable', `${issuer}${JWKS_PATH} lacks a key that the feed lists.`);
  }

  // All of a key's tokens have the same header. Handing jose the key itself spares it two deep copies.
  const keyByHeader = new Map<string, CryptoKey>();

  return async (token) => {
    const [header = '', encoded] = token.split('.', 2);
    const { payload, protectedHeader, key } = await verifyJwt(
      token,
      keyByHeader.get(header) ?? findKey,
      expected,
      environment.now(),
    );
    if (key) keyByHeader.set(header, key as CryptoKey);
    const identity = accessClaims(payload);
    const { kid = '' } = protectedHeader;

    function refuseIfRevoked({ keys: inForce, revoked }: Revocations): undefined {
      if (!inForce.has(kid)) throw keyNotInForce();
      if (identity.handles.some((handle) => revoked.has(handle))) {
        throw new AuthorizationError('token_revoked', 'The token was revoked.');
      }
    }

    function checkRevocation() {
      const copy = feed.within(FEED_REFRESH_MS);
      return copy ? refuseIfRevoked(copy) : feed.freshOrStale(FEED_REFRESH_MS).then(refuseIfRevoked);
    }

    return { identity, encoded, trustedUntil: Infinity, checkRevocation };
  };
}
