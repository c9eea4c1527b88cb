// Notices an app that sends a person straight back to us each time that we send them to it. Each round is a pass.
import { GatehouseError } from '../errors/index.ts';
import { expiredCookie, hostCookieName, newCookie } from '../http/cookies.ts';
import { replyWith, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { sha256 } from '../runtime/crypto.ts';
import type { Purpose } from '../store/records.ts';

const WINDOW_SECONDS = 30;
// A loop comes straight back, and a person does not. So the count goes down by one for every 5 seconds at the app.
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

const loopCookie = (purpose: Purpose, passes: number) =>
  newCookie(cookieName(), `${targetOf(purpose)}.${passes}.${Date.now()}`, { maxAge: WINDOW_SECONDS });

/** For the reply that sends the person on to the app. Only those count, so starting again and again is no loop. */
export const loopCookieAfter = (purpose: Purpose) => (purpose.passes ? [loopCookie(purpose, purpose.passes)] : []);

export const expiredLoopCookie = (request: Request) =>
  request.cookie(cookieName()) ? [expiredCookie(cookieName())] : [];

/** Refuses a loop. Otherwise `work` is given the purpose with the number of this pass, from 0. */
export function withLoopGuard(request: Request, purpose: Purpose, work: (purpose: Purpose) => Promise<Reply>) {
  const [target, count, at] = request.cookie(cookieName())?.split('.') ?? [];
  const pauses = Math.max(0, Math.floor((Date.now() - Number(at)) / PAUSE_MS));
  const passes = (target === targetOf(purpose) && Math.max(0, Number(count) + 1 - pauses)) || 0;
  if (passes >= MAX_PASSES[purpose.continuation.kind]) {
    const received = `${passes} sign-ins in a row for the same address`;
    throw new GatehouseError('redirect_loop', { received }, { cookies: expiredLoopCookie(request) });
  }
  return replyWith({ cookies: passes === 0 ? [loopCookie(purpose, 0)] : [] }, () => work({ ...purpose, passes }));
}
