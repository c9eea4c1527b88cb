import { audiencesOf, getsOwnTokens } from '../config/app-traits.ts';
import { findEnabledApp } from '../directory/apps.ts';
import { catchUpWithChanges } from '../directory/entries.ts';
import { GatehouseError } from '../errors/index.ts';
import { withCors } from '../http/cors.ts';
import { json, type Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { loadSigner } from '../keys/signing.ts';
import { machineToken } from '../sessions/tokens.ts';
import type { App } from '../store/records.ts';
import { withClient } from './clients.ts';
import { scopesWithin } from './scopes.ts';
import { authorizationCodeGrant, refreshTokenGrant } from './session-grants.ts';

async function clientCredentialsGrant({ fields }: Request, client: App): Promise<Reply> {
  await catchUpWithChanges();
  const app = await findEnabledApp(client.name);
  if (app?.handle !== client.handle) throw new GatehouseError('client_refused', { detail: 'The client was disabled.' });
  const { settings } = app;
  if (!getsOwnTokens(settings)) throw new GatehouseError('grant_not_allowed');
  // `resource` is RFC 8707's name for it, and `audience` the commoner one.
  const audience = fields.get('resource') ?? fields.get('audience') ?? settings.audience;
  const audiences = audiencesOf(settings);
  if (!audiences.includes(audience)) {
    throw new GatehouseError('audience_not_allowed', { expected: audiences.join(', '), received: audience });
  }
  const sign = await loadSigner();
  return json(await machineToken(sign, app, audience, scopesWithin(fields.get('scope'), settings.scopes)));
}

const GRANTS = new Map([
  ['authorization_code', authorizationCodeGrant],
  ['refresh_token', refreshTokenGrant],
  ['client_credentials', clientCredentialsGrant],
]);

/** POST /token */
export function token(request: Request): Promise<Reply> {
  return withCors(request, async () => {
    const type = required(request.fields, 'grant_type');
    const grant = GRANTS.get(type);
    if (!grant) throw new GatehouseError('grant_type_unsupported', { received: type });
    const reply = await withClient(request, (client) => grant(request, client));
    return { ...reply, headers: { ...reply.headers, pragma: 'no-cache' } };
  });
}
