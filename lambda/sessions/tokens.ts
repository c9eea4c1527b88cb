import { ACCESS_TOKEN_SECONDS, ACCESS_TOKEN_TYPE, type AccessClaims } from '../authorizer/contract.ts';
import { BASE_LEVEL } from '../config/connection.ts';
import type { Signer } from '../keys/signing.ts';
import { randomHandle, sha256 } from '../runtime/crypto.ts';
import type { App, Session, Tenant } from '../store/records.ts';
import { levelsInForce } from './levels.ts';
import type { ActiveSession } from './validate.ts';

export const ID_TOKEN_TYPE = 'JWT';

/** Leaves room in API Gateway's 10 KB of headers, and fits a cookie. */
const TOKEN_BYTES = 3500;

export interface TokenResponse {
  access_token: string;
  token_type: 'Bearer';
  expires_in: number;
  scope?: string;
}

const seconds = (time: number) => Math.floor(time / 1000);

/** The same for the session's whole life, so that tabs which refresh at once do not undo each other's cookie. */
export const fingerprintOf = ({ locator }: Session) => sha256(`fingerprint ${locator}`);

/** What an access token and an ID token both say. Neither outlives the session, or a level that it names. */
function personClaims({ session, authentication, connection, endsAt, idleMs }: ActiveSession) {
  const levels = levelsInForce(authentication, connection);
  const strongest = levels.at(-1);
  const authTime = strongest?.authTime ?? authentication.authTime;
  const iat = seconds(Date.now());
  // Only refreshing counts as use, so an app that refreshes when its token expires must still be within the idle limit.
  const lifetime = Math.min(ACCESS_TOKEN_SECONDS, Math.ceil(idleMs / 2000));
  return {
    ...session.profile,
    sub: session.sub,
    sid: session.sid,
    tenant: session.tenant,
    connection: session.connection,
    acr: strongest?.name ?? BASE_LEVEL,
    levels: strongest && levels.map(({ name }) => name),
    auth_time: authTime && seconds(authTime),
    sign_in_method: authentication.method,
    iat,
    exp: Math.min(iat + lifetime, seconds(endsAt), ...levels.map(({ lapsesAt }) => seconds(lapsesAt))),
  };
}

/** A group list is never shortened: if it does not fit, it is left out whole, and `/userinfo` has it. */
async function signWithinSize(sign: Signer, type: string, claims: Record<string, unknown>): Promise<string> {
  const token = await sign(type, claims);
  if (token.length <= TOKEN_BYTES || !claims.groups) return token;
  return sign(type, { ...claims, groups: undefined, groups_overage: true });
}

type Specifics = Omit<AccessClaims, 'iss' | 'jti' | 'client_id' | 'scope'>;

async function accessToken(sign: Signer, app: App, scopes: string[], claims: Specifics): Promise<TokenResponse> {
  const jti = randomHandle();
  const scope = scopes.join(' ') || undefined;
  const all = { ...claims, jti, client_id: app.name, scope, handles: [...claims.handles, app.handle, jti] };
  return {
    access_token: await signWithinSize(sign, ACCESS_TOKEN_TYPE, all),
    token_type: 'Bearer',
    expires_in: claims.exp - claims.iat,
    scope,
  };
}

export function personToken(
  sign: Signer,
  app: App,
  active: ActiveSession,
  scopes: string[],
  grantHandle?: string,
): Promise<TokenResponse> {
  const { session, authentication } = active;
  const handles = [session.handle, ...Object.values(session.parents), grantHandle, authentication.linkClient?.handle];
  const { audience, fingerprint, accessCookie, origins } = app.settings;
  return accessToken(sign, app, scopes, {
    ...personClaims(active),
    aud: audience,
    principal: 'person',
    handles: handles.filter((handle) => handle !== undefined),
    fingerprint: fingerprint ? sha256(fingerprintOf(session)) : undefined,
    origins: accessCookie ? origins : undefined,
  });
}

export function idToken(sign: Signer, app: App, active: ActiveSession, nonce?: string): Promise<string> {
  return signWithinSize(sign, ID_TOKEN_TYPE, { ...personClaims(active), aud: app.name, nonce });
}

export function machineToken(
  sign: Signer,
  app: App,
  tenant: Tenant | undefined,
  audience: string,
  scopes: string[],
): Promise<TokenResponse> {
  const iat = seconds(Date.now());
  return accessToken(sign, app, scopes, {
    aud: audience,
    sub: app.name,
    principal: 'machine',
    tenant: tenant?.name,
    handles: tenant ? [tenant.handle] : [],
    iat,
    exp: iat + ACCESS_TOKEN_SECONDS,
  });
}
