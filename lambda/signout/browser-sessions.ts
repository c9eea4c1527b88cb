import { findEntries } from '../directory/entries.ts';
import { expiredApiCookies } from '../http/api-cookies.ts';
import type { Request } from '../http/request.ts';
import { browserSession, expiredSessionCookie, sessionGroupsIn } from '../http/session-cookie.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { endBrowserSession, endOthersInBrowser } from '../sessions/end.ts';
import { expiredLoopCookie } from '../signin/redirect-loop.ts';
import type { Session } from '../store/records.ts';

export async function sessionsInBrowser(request: Request, groups = sessionGroupsIn(request)): Promise<Session[]> {
  const presented = await allSettledOrThrow(groups.map((group) => browserSession(request, group)));
  return presented.flatMap((each) => each?.session ?? []);
}

/** Ends the sessions, and only then gives the cookies that clear them, so that a failed sign-out can be tried again. */
export async function signOutBrowser(request: Request, sessions: Session[], reason: string): Promise<string[]> {
  await allSettledOrThrow(
    sessions.flatMap((session) => [endBrowserSession(session, reason), endOthersInBrowser(session, reason)]),
  );
  const apps = await findEntries(
    'app',
    sessions.flatMap(({ seen }) => Object.keys(seen)),
  );
  return [
    ...apps.flatMap(expiredApiCookies),
    ...[...new Set(sessions.map(({ group }) => group))].map(expiredSessionCookie),
    // Signing in again after a sign-out is no redirect loop, so that count is reset.
    ...(sessions.length > 0 ? expiredLoopCookie(request) : []),
  ];
}
