// Single sign-on proper: a browser that has a good session goes on to the app without a visit to the provider.
import { allSettledOrThrow } from '../runtime/promises.ts';
import { findSession, sessionGroupOf } from '../sessions/find.ts';
import { hasLevel, levelsInForce } from '../sessions/levels.ts';
import { findActiveSession, touch, type ActiveSession } from '../sessions/validate.ts';
import type { App, Purpose, SessionReference } from '../store/records.ts';
import type { ConnectionHints } from './choose-connection.ts';
import { continueToApp } from './continuation.ts';

/** The browser's active session, unless the request names another connection or tenant. */
export async function findMatchingSession(
  reference: SessionReference | undefined,
  app: App | undefined,
  { connection, tenant }: ConnectionHints,
): Promise<ActiveSession | undefined> {
  const active = await findActiveSession(await findSession(reference, sessionGroupOf(app)), app);
  if (!active) return undefined;
  const { session } = active;
  const matches =
    (connection ?? session.connection) === session.connection && (tenant ?? session.tenant) === session.tenant;
  return matches ? active : undefined;
}

/** Whether the session is recent enough, and has one of the levels that were asked for. */
export function isSufficient(
  { authentication, connection }: ActiveSession,
  { maxAgeSeconds, forceAuthn }: Purpose,
  levels: string[],
): boolean {
  // The time that tokens would give as `auth_time`.
  const authTime = levelsInForce(authentication, connection).at(-1)?.authTime ?? authentication.authTime;
  const recent = maxAgeSeconds === undefined || Date.now() - (authTime ?? -Infinity) < maxAgeSeconds * 1000;
  return (
    !forceAuthn &&
    recent &&
    (levels.length === 0 || levels.some((level) => hasLevel(authentication, connection, level)))
  );
}

/** Gives the URL to go to. */
export async function reuseSession(active: ActiveSession, app: App | undefined, purpose: Purpose): Promise<string> {
  const { session, authentication } = active;
  const { url, save } = continueToApp(purpose.continuation, app, session.sid, session.sub, authentication);
  await allSettledOrThrow([save?.(), app && touch(active, app)]);
  return url;
}
