// The opt-in cookies that reach an app's API, under the parent domain that it shares with us.
import { accessCookieName, fingerprintCookieName } from '../authorizer/contract.ts';
import { deployment } from '../config/deployment.ts';
import { GatehouseError } from '../errors/index.ts';
import { fingerprintOf, type TokenResponse } from '../sessions/tokens.ts';
import type { ActiveSession } from '../sessions/validate.ts';
import type { App } from '../store/records.ts';
import { expiredCookie, newCookie } from './cookies.ts';

const COOKIE_BYTES = 4096;

function cookieNamesOf({ settings }: App) {
  const { issuer, cookieDomain: domain } = deployment();
  const { accessCookie, fingerprint, audience } = settings;
  return {
    domain,
    access: accessCookie && accessCookieName(issuer, audience),
    fingerprint: fingerprint && fingerprintCookieName(issuer, audience),
  };
}

export function apiCookies(
  app: App,
  { session, authentication: { remembered } }: ActiveSession,
  { access_token, expires_in }: TokenResponse,
): string[] {
  const { domain, access, fingerprint } = cookieNamesOf(app);
  const cookies: string[] = [];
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
    cookies.push(newCookie(access, access_token, lifetime));
  }
  // A Strict cookie is withheld from the page that a sign-in lands on, which the access cookie must open.
  if (fingerprint)
    cookies.push(newCookie(fingerprint, fingerprintOf(session), { ...lifetime, sameSite: access ? 'lax' : 'strict' }));
  return cookies;
}

export function expiredApiCookies(app: App): string[] {
  const { domain, access, fingerprint } = cookieNamesOf(app);
  return [access, fingerprint].flatMap((name) => (name ? expiredCookie(name, { domain }) : []));
}
