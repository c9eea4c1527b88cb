import { deployment } from '../config/deployment.ts';
import type { App, Connection } from '../store/records.ts';

const DEFAULT_SECONDS = { idleSeconds: 8 * 3600, absoluteSeconds: 24 * 3600 };

/** The stricter of the app's and the connection's limits; where neither has one, the stack's. */
export function limitMs(limit: keyof typeof DEFAULT_SECONDS, connection: Connection, app: App | undefined): number {
  const own = [connection, app].flatMap((entry) => entry?.settings.session?.[limit] ?? []);
  return 1000 * (own.length > 0 ? Math.min(...own) : (deployment().session?.[limit] ?? DEFAULT_SECONDS[limit]));
}
