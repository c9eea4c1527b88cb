import { deployment } from '../config/deployment.ts';
import type { App, Authentication, Connection, Session } from '../store/records.ts';

const DEFAULT_SECONDS = { idleSeconds: 8 * 3600, absoluteSeconds: 24 * 3600 };

/** The stricter of the app's and the connection's limits; where neither has one, the stack's. */
export function limitMs(limit: keyof typeof DEFAULT_SECONDS, connection: Connection, app: App | undefined): number {
  const own = [connection, app].flatMap((entry) => entry?.settings.session?.[limit] ?? []);
  return 1000 * (own.length > 0 ? Math.min(...own) : (deployment().session?.[limit] ?? DEFAULT_SECONDS[limit]));
}

/** When the session ends for this app, and how long it may lie idle. Nothing, if either limit has been reached. */
export function limitsOf(
  { seen }: Session,
  { endsAt: latestEnd, signedInAt }: Authentication,
  connection: Connection,
  app: App | undefined,
) {
  const endsAt = app ? Math.min(latestEnd, signedInAt + limitMs('absoluteSeconds', connection, app)) : latestEnd;
  const idleMs = limitMs('idleSeconds', connection, app);
  // Each app has its own idle clock, so that using a lenient one does not keep a strict one open.
  const ownUse = app && Object.hasOwn(seen, app.name) ? seen[app.name] : undefined;
  const lastUse = Math.max(ownUse ?? Math.max(...Object.values(seen)), signedInAt);
  return Date.now() < Math.min(endsAt, lastUse + idleMs) ? { endsAt, idleMs } : undefined;
}
