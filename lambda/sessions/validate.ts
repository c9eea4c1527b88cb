// Whether a session may be used, by this app, now. Every way of getting a token asks here.
import { appAllowsConnection } from '../directory/apps.ts';
import { findEntry } from '../directory/entries.ts';
import type { ErrorCode } from '../errors/index.ts';
import { bestEffort } from '../runtime/log.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { App, Authentication, Connection, Session, User } from '../store/records.ts';
import * as table from '../store/table.ts';
import { sessionGroupOf, type PresentedSession } from './find.ts';
import { limitMs } from './limits.ts';

const TOUCH_MS = 60_000;

export interface ActiveSession extends PresentedSession {
  connection: Connection;
  endsAt: number;
  idleMs: number;
}

/** Disabling and enabling draws a new handle, so a session never comes back. */
const isUnchanged = (parent: { enabled: boolean; handle: string } | undefined, handle: string) =>
  parent?.enabled && parent.handle === handle;

/** Gives `validate`'s result, unless the session was signed out or its user disabled. The user is read meanwhile. */
async function whileUserIsActive<Result>(session: Session, user: User | undefined, validate: () => Promise<Result>) {
  if (session.endedAt) return undefined;
  const [stored, result] = await allSettledOrThrow([user ?? table.get(layout.user(session.sub)), validate()]);
  return isUnchanged(stored, session.parents.user) ? result : undefined;
}

/** The session's connection, unless that, its tenant or the client that made its one-time link has been disabled. */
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

/** Whether the session has been neither signed out nor ended by a disabling. Time limits are not looked at. */
export const isSessionUnrevoked = async (session: Session, authentication: Authentication | undefined, user?: User) =>
  Boolean(await whileUserIsActive(session, user, () => activeConnectionOf(session, authentication)));

/** Gives the active session, or why it cannot be used. Pass `user` if it has been read already. */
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

export async function findActiveSession(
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
