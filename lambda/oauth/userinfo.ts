import { fingerprintCookieName } from '../authorizer/contract.ts';
import { deployment } from '../config/deployment.ts';
import { GatehouseError } from '../errors/index.ts';
import { withCors } from '../http/cors.ts';
import { json, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { sha256 } from '../runtime/crypto.ts';
import { activeAccessToken } from '../sessions/access-token.ts';
import { layout } from '../store/layout.ts';
import * as table from '../store/table.ts';

async function claimsFor(request: Request): Promise<Reply> {
  const [, token = request.method === 'POST' ? request.form.get('access_token') : undefined] =
    /^Bearer +(\S+)$/i.exec(request.header('authorization') ?? '') ?? [];
  const { claims, session } = (token && (await activeAccessToken(token))) || {};
  const cookie = claims && request.cookie(fingerprintCookieName(deployment().issuer, claims.aud));
  if (!claims || !session || (claims.fingerprint && claims.fingerprint !== sha256(cookie ?? ''))) {
    const headers = { 'www-authenticate': token ? 'Bearer error="invalid_token"' : 'Bearer' };
    throw new GatehouseError('token_invalid', {}, { headers });
  }
  const { sid, sub, tenant, connection } = session;
  const { groups_overage, ...profile } = session.profile;
  const groups = groups_overage ? (await table.get(layout.sessionExtras(sid)))?.groups : profile.groups;
  return json({ ...profile, groups, sub, tenant, connection });
}

/** GET and POST /userinfo. It has the whole list of groups, however long. */
export const userinfo = (request: Request) => withCors(request, () => claimsFor(request));
