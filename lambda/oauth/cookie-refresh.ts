// Tokens for apps on our own site, which hold nothing but the session cookie.
import { deployment } from '../config/deployment.ts';
import { appsMeantFor, onlyOne, requireEnabledApp, resolveReturnUrl } from '../directory/apps.ts';
import { catchUpWithChanges } from '../directory/entries.ts';
import { withContext } from '../errors/context.ts';
import { GatehouseError } from '../errors/index.ts';
import { apiCookies } from '../http/api-cookies.ts';
import { withCallingApps } from '../http/cors.ts';
import { json, redirect, type Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { browserSession } from '../http/session-cookie.ts';
import { loadSigner } from '../keys/signing.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { withQuery } from '../runtime/urls.ts';
import { sessionGroupOf } from '../sessions/find.ts';
import { personToken } from '../sessions/tokens.ts';
import { useSession } from '../sessions/use.ts';
import type { App } from '../store/records.ts';

/** Gives nothing if the app has just changed: the caller must be matched to it again. */
async function tokenForCookie(request: Request, cached: App) {
  const { name, settings } = cached;
  // Anyone can write an Origin header, so it must not stand in for the client's secret.
  if (settings.confidential) throw new GatehouseError('client_confidential');
  const [presented] = await allSettledOrThrow([browserSession(request, settings.sessionGroup), catchUpWithChanges()]);
  if (!presented) throw new GatehouseError('session_missing');
  const app = await requireEnabledApp(name);
  if (app.revision !== cached.revision) return undefined;
  const [active, sign] = await allSettledOrThrow([useSession(presented, app), loadSigner()]);
  const tokens = await personToken(sign, active, app.settings.scopes);
  return { tokens, cookies: apiCookies(app, active, tokens) };
}

/** Where apps share an origin, a tenant's own is meant only for that tenant's people. */
async function callingApp(request: Request, apps: [App, ...App[]]): Promise<App> {
  if (apps.length === 1) return apps[0];
  const groups = [...new Set(apps.map(sessionGroupOf))];
  const presented = await allSettledOrThrow(groups.map((group) => browserSession(request, group)));
  return onlyOne(appsMeantFor(apps, { tenant: presented.find(Boolean)?.session.tenant })) ?? apps[0];
}

/** POST /token/refresh */
export function refreshByCookie(request: Request): Promise<Reply> {
  return withCallingApps(request, async (apps) => {
    const issued = await tokenForCookie(request, await callingApp(request, apps));
    return issued ? { ...json(issued.tokens), cookies: issued.cookies } : refreshByCookie(request);
  });
}

/** GET /token/cookie: the last hop of a sign-in to an app that has an access cookie. Only this function can sign. */
export async function landWithCookie(request: Request): Promise<Reply> {
  const { app, url } = await resolveReturnUrl(required(request.query, 'app'), required(request.query, 'return_to'));
  if (!app?.settings.accessCookie) return redirect(url);
  const retryLink = {
    label: 'Sign in',
    url: withQuery(`${deployment().issuer}/login`, { app: app.name, return_to: url }),
  };
  const issued = await withContext({ retryLink }, () => tokenForCookie(request, app));
  return issued ? { ...redirect(url), cookies: issued.cookies } : landWithCookie(request);
}
