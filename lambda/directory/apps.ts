// Which app a browser's request is for.
import { deployment } from '../config/deployment.ts';
import { GatehouseError } from '../errors/index.ts';
import type { App } from '../store/records.ts';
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

/** The origin of an address that every URL parser would read alike, or nothing. */
export function originOf(url: string): string | undefined {
  const plain = /^https?:\/\/[^/?#\\@\s]+([/?#]\P{Cc}*)?$/iu.test(url) && URL.canParse(url);
  return plain ? new URL(url).origin : undefined;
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
