// Revocation (RFC 7009) and introspection (RFC 7662).
import { audiencesOf } from '../config/app-traits.ts';
import { deployment } from '../config/deployment.ts';
import { withCors } from '../http/cors.ts';
import { json, type Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { activeAccessToken } from '../sessions/access-token.ts';
import { findGrant, revokeGrant } from '../sessions/grants.ts';
import { validateGrant } from '../sessions/redeem.ts';
import { revoke } from '../sessions/revocations.ts';
import type { App } from '../store/records.ts';
import { assertConfidential, withClient } from './clients.ts';

/** A refresh token takes its access tokens with it. The reply is the same for a token that is not the client's. */
async function revokeFor(client: App, token: string): Promise<Reply> {
  const found = await findGrant(token);
  if (found?.grant.appHandle === client.handle) await revokeGrant(found);
  const { claims } = (!found && (await activeAccessToken(token))) || {};
  if (claims?.client_id === client.name) await revoke(claims.jti);
  return { status: 200 };
}

/** POST /revoke */
export const revokeToken = (request: Request) =>
  withCors(request, () => withClient(request, (client) => revokeFor(client, required(request.fields, 'token'))));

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
  const { sub, sid } = found.id;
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
export function introspect(request: Request): Promise<Reply> {
  return withClient(request, async (client) => {
    assertConfidential(client);
    const token = required(request.fields, 'token');
    const description = (await describeRefreshToken(token, client)) ?? (await describeAccessToken(token, client));
    return json({ ...description, active: description !== undefined });
  });
}
