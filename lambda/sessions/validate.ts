// Whether a session may be used, by this app, now. Every way of getting a token asks here.
import { allowsConnection } from '../config/app-traits.ts';
import { BASE_LEVEL } from '../config/connection.ts';
import { deployment } from '../config/deployment.ts';
import { findEntry } from '../directory/entries.ts';
import type { ErrorCode } from '../errors/index.ts';
import { bestEffort } from '../runtime/log.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { App, Authentication, Connection, Session, User } from '../store/records.ts';
import * as table from '../store/table.ts';
import { sessionGroupOf, type PresentedSession } from './find.ts';

const DEFAULT_SECONDS = { idleSeconds: 8 * 3600, absoluteSeconds: 24 * 3600 };
const TOUCH_MS = 60_000;

/** The stricter of the app's and the connection's limits; where neither has one, the stack's. */
export function limitMs(limit: keyof typeof DEFAULT_SECONDS, connection: Connection, app: App | undefined): number {
  const own = [connection, app].flatMap((entry) => entry?.settings.session?.[limit] ?? []);
  return 1000 * (own.length > 0 ? Math.min(...own) : (deployment().session?.[limit] ?? DEFAULT_SECONDS[limit]));
}

/** Throwaway connections and apps admit only each other, so that a test's IdP opens nothing that is real. */
export function appAllowsConnection(app: App | undefined, connection: Connection): boolean {
  if ((connection.expiresAt === undefined) !== (app?.expiresAt === undefined)) return false;
  return allowsConnection(app?.settings, connection);
}

/** The levels that have not lapsed, the strongest last, each with the time at which it will. */
export function levelsInForce({ levels }: Authentication, connection: Connection) {
  return levels.flatMap(({ name, authTime }) => {
    const level = connection.settings.levels[name];
    const lapsesAt = authTime + (level?.maxAgeSeconds ?? Infinity) * 1000;
    // A token's times are whole seconds, and it must have one to live.
    return level && lapsesAt > Date.now() + 1000 ? { name, authTime, lapsesAt } : [];
  });
}

export const hasLevel = (authentication: Authentication, connection: Connection, level = BASE_LEVEL) =>
  level === BASE_LEVEL || levelsInForce(authentication, connection).some(({ name }) => name === level);

export interface ActiveSession extends PresentedSession {
  connection: Connection;
  endsAt: number;
  idleMs: number;
}

const isUnchanged = (parent: { enabled: boolean; handle: string } | undefined, handle: string) =>
  parent?.enabled && parent.handle === handle;

/** What `judge` gives, unless the session was signed out or its user has been disabled. The user is read meanwhile. */
async function whileUserIsActive<Result>(session: Session, user: User | undefined, judge: () => Promise<Result>) {
  if (session.endedAt) return undefined;
  const [owner, result] = await allSettledOrThrow([user ?? table.get(layout.user(session.sub)), judge()]);
  return isUnchanged(owner, session.parents.user) ? result : undefined;
}

async function activeConnectionOf(session: Session, authentication: Authentication | undefined) {
  const linkClient = authentication?.linkClient;
  const [connection, tenant, client] = await allSettledOrThrow([
    findEntry('connection', session.connection),
    findEntry('tenant', session.tenant),
    linkClient && findEntry('app', linkClient.name),
  ]);
  if (!connection || !isUnchanged(connection, session.parents.connection)) return undefined;
  if (!isUnchanged(tenant, session.parents.tenant)) return undefined;
  if (linkClient && !isUnchanged(client, linkClient.handle)) return undefined;
  return connection;
}

/** The session's connection, unless it was signed out or something that it rests on has been disabled since. */
export const isSessionActive = (session: Session, authentication: Authentication | undefined, user?: User) =>
  whileUserIsActive(session, user, () => activeConnectionOf(session, authentication));

/** Gives the live session, or why it cannot be used. Pass `user` if it has been read already. */
export async function validateSession(
  presented: PresentedSession,
  app: App | undefined,
  user?: User,
): Promise<ActiveSession | ErrorCode> {
  return (
    (await whileUserIsActive(presented.session, user, () => validateExceptUser(presented, app))) ?? 'session_ended'
  );
}

/**
 * As `validateSession` and then `touch`, in one round trip. So a session whose user is disabled may be touched, which does
 * no harm: enabling draws a new handle, and the session never comes back.
 */
export async function validateAndTouch(presented: PresentedSession, app: App): Promise<ActiveSession | ErrorCode> {
  const used = await whileUserIsActive(presented.session, undefined, async () => {
    const active = await validateExceptUser(presented, app);
    if (typeof active === 'object') await touch(active, app);
    return active;
  });
  return used ?? 'session_ended';
}

async function validateExceptUser(
  presented: PresentedSession,
  app: App | undefined,
): Promise<ActiveSession | ErrorCode> {
  const { session, authentication } = presented;
  const connection = await activeConnectionOf(session, authentication);
  if (!connection) return 'session_ended';

  const endsAt = app
    ? Math.min(authentication.endsAt, authentication.signedInAt + limitMs('absoluteSeconds', connection, app))
    : authentication.endsAt;
  const idleMs = limitMs('idleSeconds', connection, app);
  // Each app has its own idle clock, so that using a lenient one does not keep a strict one open.
  const ownUse = app && Object.hasOwn(session.seen, app.name) ? session.seen[app.name] : undefined;
  const lastUse = Math.max(ownUse ?? Math.max(...Object.values(session.seen)), authentication.signedInAt);
  if (Date.now() >= Math.min(endsAt, lastUse + idleMs)) return 'session_expired';

  const fits =
    !app ||
    (session.group === sessionGroupOf(app) &&
      appAllowsConnection(app, connection) &&
      (authentication.onlyApp ?? app.name) === app.name);
  if (!fits) return 'session_not_for_app';
  return { ...presented, connection, endsAt, idleMs };
}

export async function findActive(
  presented: PresentedSession | undefined,
  app: App | undefined,
): Promise<ActiveSession | undefined> {
  const result = presented && (await validateSession(presented, app));
  return typeof result === 'string' ? undefined : result;
}

/** Slides the app's idle clock, at most once a minute since it costs a write. An ended session stays ended. */
export async function touch({ stored, session, idleMs }: ActiveSession, app: App): Promise<void> {
  const known = Object.hasOwn(session.seen, app.name);
  if (known && Date.now() - Number(session.seen[app.name]) < Math.min(TOUCH_MS, idleMs / 20)) return;
  const now = Date.now();
  const touching = table.update(
    stored.key,
    (current) =>
      current && current.seen[app.name] === session.seen[app.name]
        ? { ...current, seen: { ...current.seen, [app.name]: now } }
        : undefined,
    { known: stored },
  );
  // An app's first use must be on record, or it would not be told of the sign-out.
  await (known ? bestEffort('slide a session', touching) : touching);
}
