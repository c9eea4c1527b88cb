import { compactVerify, createLocalJWKSet, decodeProtectedHeader, errors, type JSONWebKeySet } from 'jose';
import * as v from 'valibot';
import { hostedDomainsOf } from '../../config/connection-traits.ts';
import { CLOCK_SKEW_MS } from '../../config/limits.ts';
import type { Checklist, Requirement } from '../../errors/checks.ts';
import { isoTime } from '../../runtime/time.ts';
import type { Claims } from '../claims.ts';
import type { ProviderResponse, ServiceProvider } from '../types.ts';
import { ANY_DIRECTORY, type Provider } from './discovery.ts';
import { publishedDocument } from './documents.ts';

const ALGORITHMS = ['RS', 'PS', 'ES']
  .flatMap((family) => [256, 384, 512].map((bits) => family + bits))
  .concat('EdDSA', 'Ed25519');

const time = v.pipe(v.number(), v.minValue(0), v.maxValue(1e11));
const idTokenSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.looseObject({
    iss: v.string(),
    sub: v.pipe(v.string(), v.nonEmpty()),
    aud: v.union([v.string(), v.array(v.string())]),
    exp: time,
    iat: time,
    nbf: v.optional(time),
    auth_time: v.optional(time),
    azp: v.optional(v.string()),
    hd: v.optional(v.string()),
    tid: v.optional(v.string()),
  }),
);
export type IdToken = v.InferOutput<typeof idTokenSchema>;

type Attempt = NonNullable<ProviderResponse['attempt']>;

/** OpenID Connect Core §3.1.3.7, with the signature checked even though the token came over TLS. */
export async function verifyIdToken(
  token: string,
  sp: ServiceProvider<'oidc'>,
  provider: Provider,
  attempt: Attempt,
  checks: Checklist,
): Promise<IdToken> {
  const parsed = v.safeParse(idTokenSchema, await signedPayload(token, sp, provider, checks));
  if (!parsed.success)
    throw checks.refuse({
      name: 'ID token claims',
      code: 'id_token_malformed',
      detail: `The ID token has no usable "${v.getDotPath(parsed.issues[0]) ?? 'payload'}".`,
    });
  const claims = parsed.output;
  checks.require(
    ...origin(claims, sp, provider),
    { name: 'nonce', holds: !!attempt.state.nonce && claims.nonce === attempt.state.nonce, code: 'id_token_nonce' },
    ...times(claims, sp.now, attempt),
    ...membership(claims, sp),
  );
  return claims;
}

async function signedPayload(
  token: string,
  sp: ServiceProvider<'oidc'>,
  { jwks_uri }: Provider,
  checks: Checklist,
): Promise<string> {
  const header = headerOf(token);
  if (!header)
    throw checks.refuse({ name: 'ID token', code: 'id_token_malformed', expected: 'a signed, unencrypted JWT' });
  checks.require({
    name: 'signature algorithm',
    holds: ALGORITHMS.includes(header.alg),
    code: 'id_token_algorithm',
    expected: ALGORITHMS.join(', '),
    received: header.alg,
  });
  // A provider may sign with a new key as soon as it has published it.
  const payload =
    (await verifyWith(token, await publishedDocument(jwks_uri, sp))) ??
    (await verifyWith(token, await publishedDocument(jwks_uri, sp, true)));
  checks.require({
    name: 'signature',
    holds: payload !== undefined,
    code: 'id_token_signature',
    expected: `by a key at ${jwks_uri}`,
    received: `key ID ${header.kid ?? '(none)'}`,
  });
  return new TextDecoder().decode(payload);
}

function headerOf(token: string) {
  try {
    const schema = v.object({ alg: v.string(), kid: v.optional(v.string()) });
    return token.split('.').length === 3 ? v.parse(schema, decodeProtectedHeader(token)) : undefined;
  } catch {
    return undefined;
  }
}

async function verifyWith(token: string, keySet: Claims): Promise<Uint8Array | undefined> {
  try {
    return (await compactVerify(token, createLocalJWKSet(keySet as unknown as JSONWebKeySet))).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) return undefined;
    for await (const key of error) {
      const verified = await compactVerify(token, key).catch(() => undefined);
      if (verified) return verified.payload;
    }
    return undefined;
  }
}

function origin(
  { iss, aud, azp, tid = '' }: IdToken,
  { settings }: ServiceProvider<'oidc'>,
  provider: Provider,
): Requirement[] {
  const { clientId, preset } = settings;
  const issuer = provider.issuer.replace(ANY_DIRECTORY, () => tid);
  // Google documents its issuer both with and without the scheme.
  const issuers = preset === 'google' ? [issuer, new URL(issuer).host] : [issuer];
  const audiences = [aud].flat();
  return [
    { name: 'issuer', holds: issuers.includes(iss), code: 'upstream_issuer_mismatch', expected: issuer, received: iss },
    {
      name: 'audience',
      holds: audiences.includes(clientId) && (azp === undefined ? audiences.length === 1 : azp === clientId),
      code: 'id_token_audience',
      expected: clientId,
      received: audiences.join(', ') + (azp === undefined ? '' : ` (azp ${azp})`),
    },
  ];
}

function times({ exp, iat, nbf = 0, auth_time }: IdToken, now: number, { startedAt, state }: Attempt): Requirement[] {
  const latest = Math.max(iat, nbf, auth_time ?? 0) * 1000;
  const checked = (name: string, holds: boolean, expected: string, received: number): Requirement => {
    return { name, holds, code: 'id_token_time', expected, received: isoTime(received) };
  };
  const requirements = [
    checked('expiry', exp * 1000 > now - CLOCK_SKEW_MS, `after ${isoTime(now)}`, exp * 1000),
    checked('not in the future', latest <= now + CLOCK_SKEW_MS, `by ${isoTime(now)}`, latest),
    checked(
      'issued for this attempt',
      iat * 1000 >= startedAt - CLOCK_SKEW_MS,
      `from ${isoTime(startedAt)}`,
      iat * 1000,
    ),
  ];
  if (state.maxAge)
    requirements.push({ name: 'auth_time', holds: auth_time !== undefined, code: 'id_token_auth_time_missing' });
  return requirements;
}

function membership({ hd, tid }: IdToken, { settings }: ServiceProvider<'oidc'>): Requirement[] {
  const lists = [
    { name: 'hosted domain', code: 'hosted_domain_refused', allowed: hostedDomainsOf(settings), claim: hd },
    { name: 'directory', code: 'entra_tenant_refused', allowed: settings.entraTenants, claim: tid },
  ] as const;
  return lists.flatMap(({ name, code, allowed, claim = '(none)' }) =>
    allowed
      ? { name, code, holds: allowed.includes(claim.toLowerCase()), expected: allowed.join(', '), received: claim }
      : [],
  );
}
