// Notices an app that sends a person straight back to us each time that we send them to it.
import { GatehouseError } from '../errors/index.ts';
import { clearCookie, hostCookieName, setCookie } from '../http/cookies.ts';
import type { Request } from '../http/request.ts';
import { sha256 } from '../runtime/crypto.ts';
import type { Purpose } from '../store/records.ts';

const WINDOW_SECONDS = 30;
// A loop comes straight back. Each such pause at the app is a person reading a page, and takes one pass off.
const PAUSE_MS = 5000;
// Browsers give up after twenty redirects, and a pass takes two or more. All of an app's tabs share a redirect URI,
// so restoring a window full of them must not look like a loop.
const MAX_PASSES = { return: 6, authorize: 20, test: Infinity };

const cookieName = () => hostCookieName('passes');

function targetOf({ continuation, restart }: Purpose): string {
  const url =
    continuation.kind === 'return'
      ? continuation.url
      : continuation.kind === 'authorize'
        ? continuation.request.redirectUri
        : '';
  const query = new URLSearchParams(restart.replace(/^[^?]*/, ''));
  return sha256(JSON.stringify([url, query.get('connection'), query.get('tenant')])).slice(0, 8);
}

function note(request: Request, purpose: Purpose, passes: number): void {
  setCookie(request, cookieName(), `${targetOf(purpose)}.${passes}.${Date.now()}`, { maxAge: WINDOW_SECONDS });
}

/** Gives the number of this pass, from 0. Only passes that end count, so starting again and again is no loop. */
export function beginPass(request: Request, purpose: Purpose): number {
  const [target, count, at] = request.cookie(cookieName())?.split('.') ?? [];
  const pauses = Math.max(0, Math.floor((Date.now() - Number(at)) / PAUSE_MS));
  const pass = (target === targetOf(purpose) && Math.max(0, Number(count) + 1 - pauses)) || 0;
  if (pass === 0) note(request, purpose, 0);
  if (pass < MAX_PASSES[purpose.continuation.kind]) return pass;
  forgetPasses(request);
  throw new GatehouseError('redirect_loop', { received: `${pass} sign-ins in a row for the same address` });
}

export function endPass(request: Request, purpose: Purpose): void {
  if (purpose.passes) note(request, purpose, purpose.passes);
}

export function forgetPasses(request: Request): void {
  if (request.cookie(cookieName())) clearCookie(request, cookieName());
}
