// Tokens for apps on our own site, which hold nothing but the session cookie.
import { deployment } from '../config/deployment.ts';
import { GatehouseError } from '../errors/index.ts';
import { json, redirect, withQuery, type Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { together } from '../runtime/together.ts';
import { appAndReturnAddress } from '../signin/apps.ts';
import { callingApp } from '../signin/cors.ts';
import type { App } from '../store/records.ts';
import { setApiCookies } from './api-cookies.ts';
import { browserSession, groupOf } from './cookie.ts';
import { loadSigner } from './signing.ts';
import { useSession } from './standing.ts';
import { personToken, type TokenAnswer } from './tokens.ts';

async function tokenForCookie(request: Request, app: App): Promise<TokenAnswer> {
  // Anyone can write an Origin header, so it must not stand in for the client's secret.
  if (app.settings.confidential) throw new GatehouseError('client_confidential');
  const held = await browserSession(request, groupOf(app));
  if (!held) throw new GatehouseError('session_missing');
  const [live, sign] = await together([useSession(held, app), loadSigner()]);
  if (typeof live === 'string') throw new GatehouseError(live);
  const answer = await personToken(sign, app, live, app.settings.scopes);
  setApiCookies(request, app, live, answer);
  return answer;
}

/** POST /token/refresh */
export async function refreshByCookie(request: Request): Promise<Reply> {
  return json(await tokenForCookie(request, await callingApp(request)));
}

/** GET /token/cookie: the last hop of a sign-in to an app that has an access cookie. Only this function can sign. */
export async function landWithCookie(request: Request): Promise<Reply> {
  const { app, url } = await appAndReturnAddress(required(request.query, 'app'), required(request.query, 'return_to'));
  request.wayOn = {
    label: 'Sign in',
    url: withQuery(`${deployment().issuer}/login`, { app: app?.name, return_to: url }),
  };
  if (app?.settings.accessCookie) await tokenForCookie(request, app);
  return redirect(url);
}
