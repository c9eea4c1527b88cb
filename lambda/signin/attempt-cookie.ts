// Ties an attempt to the browser that began it. A browser keeps one such cookie for all its attempts, so they do not
// pile up; the random name is for tabs that start at the same instant, which would overwrite each other's.
import { GatehouseError } from '../errors/index.ts';
import { expiredCookie, hostCookieName, newCookie } from '../http/cookies.ts';
import type { Request } from '../http/request.ts';
import { randomId, sha256 } from '../runtime/crypto.ts';
import { ATTEMPT_MS, type Browser } from './attempts.ts';

const MAX_COOKIES = 10;
// The IdP's POST is cross-site, and carries no Lax cookie.
const CROSS_SITE = { sameSite: 'none' } as const;

function attemptCookies(request: Request) {
  const prefix = hostCookieName('attempt.');
  return request.cookies.filter(
    ([name, value]) => name.startsWith(prefix) && /^[\w.-]+$/.test(name) && /^[\w-]{22}$/.test(value),
  );
}

const browserIdOf = (cookie: string) => sha256(cookie).slice(0, 22);

export const browserOf = (request: Request): Browser => ({
  ipAddress: request.ipAddress,
  ids: attemptCookies(request).map(([, value]) => browserIdOf(value)),
});

/** Gives the ID by which this browser will be known, and the cookies that make it so. */
export function identifyBrowser(request: Request): { browserId: string; cookies: string[] } {
  // Otherwise a page with a thousand images could fill the jar before any of them carried a cookie.
  const destination = request.header('sec-fetch-dest') ?? 'document';
  if (!['document', 'iframe', 'frame'].includes(destination))
    throw new GatehouseError('navigation_required', { received: destination });
  const present = attemptCookies(request);
  const surplus = present.slice(MAX_COOKIES, 10 * MAX_COOKIES).map(([name]) => expiredCookie(name, CROSS_SITE));
  const [name, value] = present[0] ?? [hostCookieName(`attempt.${randomId(6)}`), randomId()];
  // It outlasts the attempt by a minute, so that a late response is told it is late, not that cookies are blocked.
  const cookie = newCookie(name, value, { ...CROSS_SITE, maxAge: ATTEMPT_MS / 1000 + 60 });
  return { browserId: browserIdOf(value), cookies: [...surplus, cookie] };
}
