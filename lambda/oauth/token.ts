import { audiencesOf, signsPeopleIn } from '../config/app-traits.ts';
import { GatehouseError } from '../errors/index.ts';
import { allowRegisteredOrigin } from '../http/cors.ts';
import { json, type Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { loadSigner } from '../keys/signing.ts';
import { machineToken } from '../sessions/tokens.ts';
import type { App } from '../store/records.ts';
import { assertConfidential, authenticateClient } from './clients.ts';
import { redeemCode, redeemRefreshToken } from './redeem.ts';
import { scopesWithin } from './scopes.ts';

async function clientCredentials({ fields }: Request, app: App) {
  const { settings } = app;
  const allowed = settings.clientCredentials ?? !signsPeopleIn(settings);
  if (!settings.confidential || !allowed) throw new GatehouseError('grant_not_allowed');
  const tenant = await assertConfidential(app);
  // `resource` is RFC 8707's name for it, and `audience` the commoner one.
  const audience = fields.get('resource') ?? fields.get('audience') ?? settings.audience;
  const audiences = audiencesOf(settings);
  if (!audiences.includes(audience)) {
    throw new GatehouseError('audience_not_allowed', { expected: audiences.join(', '), received: audience });
  }
  return machineToken(await loadSigner(), app, tenant, audience, scopesWithin(fields.get('scope'), settings.scopes));
}

const GRANTS = new Map<string, (request: Request, app: App) => Promise<object>>([
  ['authorization_code', redeemCode],
  ['refresh_token', redeemRefreshToken],
  ['client_credentials', clientCredentials],
]);

/** POST /token */
export async function token(request: Request): Promise<Reply> {
  await allowRegisteredOrigin(request);
  const type = required(request.fields, 'grant_type');
  const grant = GRANTS.get(type);
  if (!grant) throw new GatehouseError('grant_type_unsupported', { received: type });
  return json(await grant(request, await authenticateClient(request)), 200, { pragma: 'no-cache' });
}
