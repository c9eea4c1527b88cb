import { ACCESS_TOKEN_SECONDS, ACCESS_TOKEN_TYPE, BASE_LEVEL, type AccessClaims } from '../authorizer/contract.ts';
import { listedBy } from '../config/app-traits.ts';
import { listedHandleOf, listingsOf, tenantOfApp } from '../directory/apps.ts';
import { tokenHandleOf } from '../directory/entries.ts';
import type { Signer } from '../keys/signing.ts';
import { randomHandle, sha256 } from '../runtime/crypto.ts';
import type { App, Session } from '../store/records.ts';
import type { AppSession } from './use.ts';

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
function personClaims({ session, authentication, profile, levels, endsAt, idleMs }: AppSession) {
  const strongest = levels.at(-1);
  const authTime = strongest?.authTime ?? authentication.authTime;
  const iat = seconds(Date.now());
  // Only refreshing counts as use, so an app that refreshes when its token expires must still be within the idle limit.
  const lifetime = Math.min(ACCESS_TOKEN_SECONDS, Math.ceil(idleMs / 2000));
  return {
    ...profile,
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
  if (!claims.groups) return sign(type, claims);
  const token = JSON.stringify(claims.groups).length < TOKEN_BYTES ? await sign(type, claims) : undefined;
  return token && token.length <= TOKEN_BYTES
    ? token
    : sign(type, { ...claims, groups: undefined, groups_overage: true });
}

type Specifics = Omit<AccessClaims, 'iss' | 'jti' | 'client_id' | 'scope'>;

async function accessToken(sign: Signer, app: App, scopes: string[], claims: Specifics): Promise<TokenResponse> {
  const jti = randomHandle();
  const scope = scopes.join(' ') || undefined;
  const all = {
    ...claims,
    jti,
    client_id: app.name,
    scope,
    handles: [...new Set([...claims.handles, tokenHandleOf(app), jti])],
  };
  return {
    access_token: await signWithinSize(sign, ACCESS_TOKEN_TYPE, all),
    token_type: 'Bearer',
    expires_in: claims.exp - claims.iat,
    scope,
  };
}

/** Those of the app's own tenant, and of the names by which the app admits this connection. */
async function handlesAtApp({ app, connection }: AppSession): Promise<string[]> {
  const owner = await tenantOfApp(app);
  const listings = listingsOf(connection).filter((each) => listedBy(app.settings).includes(each));
  return [...(owner ? [owner.handle] : []), ...listings.map((each) => listedHandleOf(app, each))];
}

export async function personToken(
  sign: Signer,
  active: AppSession,
  scopes: string[],
  grantHandle?: string,
): Promise<TokenResponse> {
  const { session, app } = active;
  const handles = [...active.handles, ...(await handlesAtApp(active)), ...(grantHandle ? [grantHandle] : [])];
  const { audience, fingerprint, accessCookie, origins } = app.settings;
  return accessToken(sign, app, scopes, {
    ...personClaims(active),
    aud: audience,
    principal: 'person',
    handles,
    fingerprint: fingerprint ? sha256(fingerprintOf(session)) : undefined,
    origins: accessCookie ? origins : undefined,
  });
}

export function idToken(sign: Signer, active: AppSession, nonce?: string): Promise<string> {
  return signWithinSize(sign, ID_TOKEN_TYPE, { ...personClaims(active), aud: active.app.name, nonce });
}

export async function machineToken(sign: Signer, app: App, audience: string, scopes: string[]): Promise<TokenResponse> {
  const tenant = await tenantOfApp(app);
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
