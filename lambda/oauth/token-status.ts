// Revocation (RFC 7009) and introspection (RFC 7662).
import { audiencesOf } from '../config/app-traits.ts';
import { deployment } from '../config/deployment.ts';
import { allowRegisteredOrigin } from '../http/cors.ts';
import { json, type Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { activeAccessToken } from '../sessions/access-token.ts';
import { findGrant, revokeGrant } from '../sessions/grants.ts';
import { revoke } from '../sessions/revocations.ts';
import type { App } from '../store/records.ts';
import { assertConfidential, authenticateClient } from './clients.ts';
import { validateGrant } from './redeem.ts';

/** POST /revoke. A refresh token takes its access tokens with it. The answer is the same for a token that is not the client's. */
export async function revokeToken(request: Request): Promise<Reply> {
  await allowRegisteredOrigin(request);
  const client = await authenticateClient(request);
  const token = required(request.fields, 'token');
  const found = await findGrant(token);
  if (found?.grant.appHandle === client.handle) await revokeGrant(found);
  const { claims } = (!found && (await activeAccessToken(token))) || {};
  if (claims?.client_id === client.name) await revoke(claims.jti);
  return { status: 200 };
}

async function describeRefreshToken(token: string, client: App) {
  const found = await findGrant(token);
  if (
    !found ||
    found.grant.appHandle !== client.handle ||
    found.generation === 0 ||
    found.generation !== found.grant.generation
  )
    return undefined;
  const active = await validateGrant(found, client);
  if (typeof active === 'string') return undefined;
  const { sub, sid } = found.address;
  return {
    iss: deployment().issuer,
    sub,
    sid,
    client_id: client.name,
    scope: found.grant.scope.join(' '),
    exp: Math.floor(active.endsAt / 1000),
  };
}

/** A client learns of its own tokens, and of those for its audiences; a tenant's client only of that tenant's. */
async function describeAccessToken(token: string, { name, settings }: App) {
  const { claims } = (await activeAccessToken(token)) ?? {};
  if (!claims) return undefined;
  const forIt = audiencesOf(settings).includes(claims.aud) && (settings.tenant ?? claims.tenant) === claims.tenant;
  return claims.client_id === name || forIt ? { ...claims, handles: undefined, token_type: 'Bearer' } : undefined;
}

/** POST /introspect */
export async function introspect(request: Request): Promise<Reply> {
  const client = await authenticateClient(request);
  await assertConfidential(client);
  const token = required(request.fields, 'token');
  const description = (await describeRefreshToken(token, client)) ?? (await describeAccessToken(token, client));
  return json({ ...description, active: description !== undefined });
}
