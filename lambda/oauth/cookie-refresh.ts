// Tokens for apps on our own site, which hold nothing but the session cookie.
import { deployment } from '../config/deployment.ts';
import { onlyOne, resolveReturnUrl } from '../directory/apps.ts';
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
import { validateAndTouch } from '../sessions/validate.ts';
import type { App } from '../store/records.ts';

async function tokenForCookie(request: Request, app: App) {
  // Anyone can write an Origin header, so it must not stand in for the client's secret.
  if (app.settings.confidential) throw new GatehouseError('client_confidential');
  const presented = await browserSession(request, sessionGroupOf(app));
  if (!presented) throw new GatehouseError('session_missing');
  const [active, sign] = await allSettledOrThrow([validateAndTouch(presented, app), loadSigner()]);
  if (typeof active === 'string') throw new GatehouseError(active);
  const tokens = await personToken(sign, app, active, app.settings.scopes);
  return { tokens, cookies: apiCookies(app, active, tokens) };
}

/** POST /token/refresh */
export function refreshByCookie(request: Request): Promise<Reply> {
  return withCallingApps(request, async (apps) => {
    const { tokens, cookies } = await tokenForCookie(request, onlyOne(apps) ?? apps[0]);
    return { ...json(tokens), cookies };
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
  const { cookies } = await withContext({ retryLink }, () => tokenForCookie(request, app));
  return { ...redirect(url), cookies };
}
