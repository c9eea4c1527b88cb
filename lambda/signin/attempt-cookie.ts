// Ties an attempt to the browser that began it. A browser keeps one such cookie for all its attempts, so they do not
// pile up; the random name is for tabs that start at the same instant, which would overwrite each other's.
import { GatehouseError } from '../errors/index.ts';
import { clearCookie, hostCookieName, setCookie } from '../http/cookies.ts';
import type { Request } from '../http/request.ts';
import { randomId, sha256 } from '../runtime/crypto.ts';

export const ATTEMPT_MS = 15 * 60_000;

const MAX_COOKIES = 10;
// The IdP's POST is cross-site, and carries no Lax cookie.
const CROSS_SITE = { sameSite: 'none' } as const;

function bindingCookies(request: Request) {
  const prefix = hostCookieName('attempt.');
  return request.cookies.filter(
    ([name, value]) => name.startsWith(prefix) && /^[\w.-]+$/.test(name) && /^[\w-]{22}$/.test(value),
  );
}

const mark = (value: string) => sha256(value).slice(0, 22);

export const browserIdsIn = (request: Request) => bindingCookies(request).map(([, value]) => mark(value));

/** Gives the mark by which this browser will be known. */
export function bindBrowser(request: Request): string {
  // Otherwise a page with a thousand images could fill the jar before any of them carried a cookie.
  const destination = request.header('sec-fetch-dest') ?? 'document';
  if (!['document', 'iframe', 'frame'].includes(destination))
    throw new GatehouseError('navigation_required', { received: destination });
  const cookies = bindingCookies(request);
  for (const [name] of cookies.slice(MAX_COOKIES, 10 * MAX_COOKIES)) clearCookie(request, name, CROSS_SITE);
  const [name, value] = cookies[0] ?? [hostCookieName(`attempt.${randomId(6)}`), randomId()];
  // It outlasts the attempt by a minute, so that a late answer is told it is late rather than that cookies are blocked.
  setCookie(request, name, value, { ...CROSS_SITE, maxAge: ATTEMPT_MS / 1000 + 60 });
  return mark(value);
}

export function assertSameBrowser(request: Request, browser: string): void {
  const marks = browserIdsIn(request);
  const holds = marks.includes(browser);
  const received = holds ? 'the same' : marks.length > 0 ? "another browser's cookie" : 'no cookie';
  request.checks.require({
    name: 'browser',
    holds,
    code: 'attempt_other_browser',
    expected: 'the browser that began the sign-in',
    received,
  });
}
