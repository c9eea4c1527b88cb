// Finds apps, and says which connections they allow.
import { allowsConnection } from '../config/app-traits.ts';
import { deployment } from '../config/deployment.ts';
import { GatehouseError } from '../errors/index.ts';
import { originOf } from '../runtime/urls.ts';
import type { App, Connection } from '../store/records.ts';
import { findBy, findEntry, unexpired } from './entries.ts';

export async function requireEnabledApp(name: string): Promise<App> {
  const app = await findEntry('app', name);
  if (!app?.enabled) throw new GatehouseError('app_unknown', { received: name });
  return app;
}

/** A confidential app is refused until it has a secret or a key. */
export const lacksCredentials = ({ secrets = [], settings }: App) =>
  settings.confidential && !secrets.some(unexpired) && settings.publicKeys.length === 0;

export async function appsAtOrigin(origin: string | undefined): Promise<App[]> {
  return origin ? (await findBy('app', 'origin', origin)).filter(({ enabled }) => enabled) : [];
}

export function onlyOne(apps: App[]): App | undefined {
  if (apps.length > 1) throw new GatehouseError('app_ambiguous', { received: apps.map(({ name }) => name).join(', ') });
  return apps[0];
}

/** Resolves `app` and `return_to`, either of which may be missing. */
export async function resolveReturnUrl(
  name: string | undefined,
  returnTo: string | undefined,
): Promise<{ app?: App; url: string }> {
  const named = name === undefined ? undefined : await requireEnabledApp(name);
  if (returnTo === undefined) {
    const candidates = named ? [named] : (await findBy('app', 'browser')).filter(({ enabled }) => enabled);
    const app = candidates.length === 1 ? candidates[0] : undefined;
    return { app, url: app?.settings.origins[0] ?? `${deployment().issuer}/session` };
  }
  const origin = originOf(returnTo);
  const app = named ?? onlyOne(await appsAtOrigin(origin));
  if (!origin || !app?.settings.origins.includes(origin)) {
    const expected = named?.settings.origins.join(', ') ?? "an address on one of an app's origins";
    throw new GatehouseError('return_to_unregistered', { expected, received: origin ?? 'not a plain http(s) URL' });
  }
  return { app, url: returnTo };
}

/** Throwaway connections and apps allow only each other, so that a test's IdP opens nothing that is real. */
export function appAllowsConnection(app: App | undefined, connection: Connection): boolean {
  if ((connection.expiresAt === undefined) !== (app?.expiresAt === undefined)) return false;
  return allowsConnection(app?.settings, connection);
}
