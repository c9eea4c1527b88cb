import { fingerprintCookieName } from '../authorizer/contract.ts';
import { RESERVED_CLAIMS } from '../config/claims.ts';
import { deployment } from '../config/deployment.ts';
import { GatehouseError } from '../errors/index.ts';
import { withCors } from '../http/cors.ts';
import { json, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { sha256 } from '../runtime/crypto.ts';
import { activeAccessToken, sessionBehind } from '../sessions/access-token.ts';

/** The reserved claims that are about the person. The others are about the token. */
const ABOUT_PERSON = ['sub', 'tenant', 'connection', 'idp_sub', 'email_verified', 'roles', 'link_client'];

const refusal = (token: string | undefined) =>
  new GatehouseError(
    'token_invalid',
    {},
    { headers: { 'www-authenticate': token ? 'Bearer error="invalid_token"' : 'Bearer' } },
  );

async function claimsFor(request: Request): Promise<Reply> {
  const [, token = request.method === 'POST' ? request.form.get('access_token') : undefined] =
    /^Bearer +(\S+)$/i.exec(request.header('authorization') ?? '') ?? [];
  const { claims, stored } = (token && (await activeAccessToken(token))) || {};
  const cookie = claims && request.cookie(fingerprintCookieName(deployment().issuer, claims.aud));
  if (!claims || !stored || (claims.fingerprint && claims.fingerprint !== sha256(cookie ?? ''))) throw refusal(token);
  const profile = Object.entries(claims).filter(([name]) => ABOUT_PERSON.includes(name) || !RESERVED_CLAIMS.has(name));
  if (!claims.groups_overage) return json(Object.fromEntries(profile));
  const active = await sessionBehind(claims, stored);
  if (!active) throw refusal(token);
  return json({ ...Object.fromEntries(profile), groups: active.profile.groups });
}

/** GET and POST /userinfo. It has the whole list of groups, however long. */
export const userinfo = (request: Request) => withCors(request, () => claimsFor(request));
