// An HTTP API's own JWT authorizer. Like the real one, it knows nothing of revocations.
import { createRemoteJWKSet, jwtVerify, type JWTPayload } from 'jose';
import { isLoopbackHost } from '../../../lambda/config/values.ts';
import { unauthorized } from './authorizers.ts';
import { mapValues, notRunHere, Refusal, type Api } from './exchange.ts';
import type { AuthorizerProperties } from './v2-resources.ts';

type Trust = NonNullable<AuthorizerProperties['JwtConfiguration']>;

async function claimsOf(api: Api, token: string, { Issuer, Audience }: Trust): Promise<JWTPayload | undefined> {
  const discovery = await fetch(`${Issuer.replace(/\/$/, '')}/.well-known/openid-configuration`);
  const keys = createRemoteJWKSet(new URL(((await discovery.json()) as { jwks_uri: string }).jwks_uri));
  const { payload } = await jwtVerify(token, keys, { issuer: Issuer, currentDate: new Date(api.clock.now()) });
  return [payload.aud ?? payload.client_id].flat().some((each) => Audience.includes(each as string))
    ? payload
    : undefined;
}

/** Gives `requestContext.authorizer.jwt`. */
export async function checkJwt(api: Api, credential: string, trust: Trust, wanted: string[] = []) {
  if (!URL.canParse(trust.Issuer) || !isLoopbackHost(new URL(trust.Issuer).hostname))
    throw notRunHere('authorizer, whose issuer is not on this machine');
  const claims = await claimsOf(api, credential.replace(/^Bearer /i, ''), trust).catch(() => undefined);
  if (!claims) throw unauthorized();
  const scopes = typeof claims.scope === 'string' ? claims.scope.split(' ') : [];
  if (wanted.length > 0 && !wanted.some((scope) => scopes.includes(scope))) throw new Refusal(403, 'Forbidden');
  // Every claim arrives as text, and a list as `[one two]`.
  const asText = (value: unknown) => (Array.isArray(value) ? `[${value.join(' ')}]` : String(value));
  return { claims: mapValues(claims, asText), scopes: wanted.length > 0 ? scopes : null };
}
