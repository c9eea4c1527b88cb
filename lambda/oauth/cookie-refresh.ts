// Tokens for apps on our own site, which hold nothing but the session cookie.
import { deployment } from '../config/deployment.ts';
import { resolveReturnUrl } from '../directory/apps.ts';
import { GatehouseError } from '../errors/index.ts';
import { setApiCookies } from '../http/api-cookies.ts';
import { callingApp } from '../http/cors.ts';
import { json, redirect, withQuery, type Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { loadSigner } from '../keys/signing.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { browserSession, sessionGroupOf } from '../sessions/find.ts';
import { personToken, type TokenResponse } from '../sessions/tokens.ts';
import { validateAndTouch } from '../sessions/validate.ts';
import type { App } from '../store/records.ts';

async function tokenForCookie(request: Request, app: App): Promise<TokenResponse> {
  // Anyone can write an Origin header, so it must not stand in for the client's secret.
  if (app.settings.confidential) throw new GatehouseError('client_confidential');
  const presented = await browserSession(request, sessionGroupOf(app));
  if (!presented) throw new GatehouseError('session_missing');
  const [active, sign] = await allSettledOrThrow([validateAndTouch(presented, app), loadSigner()]);
  if (typeof active === 'string') throw new GatehouseError(active);
  const answer = await personToken(sign, app, active, app.settings.scopes);
  setApiCookies(request, app, active, answer);
  return answer;
}

/** POST /token/refresh */
export async function refreshByCookie(request: Request): Promise<Reply> {
  return json(await tokenForCookie(request, await callingApp(request)));
}

/** GET /token/cookie: the last hop of a sign-in to an app that has an access cookie. Only this function can sign. */
export async function landWithCookie(request: Request): Promise<Reply> {
  const { app, url } = await resolveReturnUrl(required(request.query, 'app'), required(request.query, 'return_to'));
  request.retryLink = {
    label: 'Sign in',
    url: withQuery(`${deployment().issuer}/login`, { app: app?.name, return_to: url }),
  };
  if (app?.settings.accessCookie) await tokenForCookie(request, app);
  return redirect(url);
}
