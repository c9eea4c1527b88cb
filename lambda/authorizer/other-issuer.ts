import type { JWSHeaderParameters, JWTPayload } from 'jose';
import { listOf, mappedValues, type ClaimMapping } from './claim-mapping.ts';
import { BASE_LEVEL, JWKS_PATH } from './contract.ts';
import { AuthorizationError } from './errors.ts';
import type { Identity } from './identity.ts';
import { invalidClaim, verifyJwt, wrongAudience, type Issuer } from './jwt.ts';
import { keySetOf, remoteKeySet, type KeySet } from './key-set.ts';
import { withoutFinalSlash, type OtherIssuer } from './options.ts';
import type { Environment } from './remote-copy.ts';
import { isText } from './shapes.ts';

const KEYS_REFRESH_MS = 10 * 60_000;
const KEYS_USABLE_MS = 60 * 60_000;
const UNKNOWN_KEY_REFRESH_MS = 10_000;

// No feed reports such an issuer's withdrawn keys, so its tokens are soon verified anew.
const TRUSTED_MS = 60_000;

function keysOf({ issuer, jwks, jwksUrl }: OtherIssuer, environment: Environment): KeySet {
  if (jwks) return keySetOf(jwks);
  const keys = remoteKeySet(jwksUrl ?? withoutFinalSlash(issuer) + JWKS_PATH, KEYS_USABLE_MS, environment);
  return async (header) =>
    (await (await keys.freshOrStale(KEYS_REFRESH_MS))(header)) ?? (await keys.fresh(UNKNOWN_KEY_REFRESH_MS))(header);
}

const words = (value: unknown) => listOf(value).flatMap((text) => listOf(text.split(' ')));

/** Built up from nothing, so that a claim which merely shares one of Gatehouse's names counts for nothing. */
function identityFrom(claims: JWTPayload, aud: string, { issuer, principal, map = {}, pass = [] }: OtherIssuer) {
  const single = (mapping: ClaimMapping | undefined) => {
    const values = mappedValues(mapping, claims);
    return values.length === 1 ? values[0] : undefined;
  };
  const kind = single(principal);
  if (kind !== 'person' && kind !== 'machine') throw invalidClaim('principal');
  if (!isText(claims.sub)) throw invalidClaim('sub');

  const levels = mappedValues(map.levels, claims).filter((level) => level !== BASE_LEVEL);
  const entries = Object.entries({
    ...Object.fromEntries(pass.filter((claim) => Object.hasOwn(claims, claim)).map((claim) => [claim, claims[claim]])),
    iss: issuer,
    aud,
    sub: claims.sub,
    exp: claims.exp,
    principal: kind,
    client_id: single(map.app),
    tenant: single(map.tenant),
    roles: map.roles && mappedValues(map.roles, claims),
    scope: map.scopes && mappedValues(map.scopes, claims, words).join(' '),
    levels: map.levels && levels,
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Identity;
}

export function otherIssuer(settings: OtherIssuer, environment: Environment): Issuer {
  const { issuer, algorithms = ['RS256'], typ, audienceClaim = 'aud', requiredClaims = {} } = settings;
  const expected = { issuer, algorithms: [...algorithms], typ };
  const audiences = listOf(settings.audience);
  const keys = keysOf(settings, environment);

  async function findKey(header: JWSHeaderParameters) {
    const key = await keys(header);
    if (key) return key;
    throw new AuthorizationError('key_unknown', "The token does not name one of its issuer's keys.");
  }

  return async (token) => {
    const { payload } = await verifyJwt(token, findKey, expected, environment.now());
    const audience = listOf(payload[audienceClaim]).find((value) => audiences.includes(value));
    if (audience === undefined) throw wrongAudience();
    for (const [claim, value] of Object.entries(requiredClaims)) {
      if (payload[claim] !== value) throw invalidClaim(claim);
    }
    return { identity: identityFrom(payload, audience, settings), trustedUntil: environment.now() + TRUSTED_MS };
  };
}
