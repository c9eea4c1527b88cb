// The opt-in cookies that reach an app's API, under the parent domain that it shares with us.
import { accessCookieName, fingerprintCookieName } from '../authorizer/contract.ts';
import { deployment } from '../config/deployment.ts';
import { GatehouseError } from '../errors/index.ts';
import { fingerprintOf, type TokenResponse } from '../sessions/tokens.ts';
import type { ActiveSession } from '../sessions/validate.ts';
import type { App } from '../store/records.ts';
import { clearCookie, setCookie } from './cookies.ts';
import type { Request } from './request.ts';

const COOKIE_BYTES = 4096;

function cookiesOf({ settings }: App) {
  const { issuer, cookieDomain: domain } = deployment();
  const { accessCookie, fingerprint, audience } = settings;
  return {
    domain,
    access: accessCookie && accessCookieName(issuer, audience),
    fingerprint: fingerprint && fingerprintCookieName(issuer, audience),
  };
}

export function setApiCookies(
  request: Request,
  app: App,
  { session, authentication: { remembered } }: ActiveSession,
  { access_token, expires_in }: TokenResponse,
): void {
  const { domain, access, fingerprint } = cookiesOf(app);
  // Like the session cookie, these outlive the browser only if the person asked to be remembered.
  const lifetime = { domain, maxAge: remembered ? expires_in : undefined };
  if (access) {
    const size = access.length + access_token.length;
    // A browser would drop it without a word.
    if (size > COOKIE_BYTES)
      throw new GatehouseError('claims_too_large', {
        expected: `a cookie of at most ${COOKIE_BYTES} bytes`,
        received: `${size} bytes`,
      });
    setCookie(request, access, access_token, lifetime);
  }
  // A Strict cookie is withheld from the page that a sign-in lands on, which the access cookie must open.
  if (fingerprint)
    setCookie(request, fingerprint, fingerprintOf(session), { ...lifetime, sameSite: access ? 'lax' : 'strict' });
}

export function clearApiCookies(request: Request, app: App): void {
  const { domain, access, fingerprint } = cookiesOf(app);
  for (const name of [access, fingerprint]) if (name) clearCookie(request, name, { domain });
}
