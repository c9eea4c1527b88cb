// Sign-out that starts at an app: by a script with the cookie, or by OpenID Connect RP-Initiated Logout 1.0.
import { appsAtOrigin, originOf, requireEnabledApp, resolveReturnUrl } from '../directory/apps.ts';
import { findEntries } from '../directory/entries.ts';
import { isRegistered } from '../directory/redirect-uris.ts';
import { GatehouseError } from '../errors/index.ts';
import { clearApiCookies } from '../http/api-cookies.ts';
import { callingApps } from '../http/cors.ts';
import { confirmationPage } from '../http/pages/messages.ts';
import { json, redirect, withQuery, type Reply } from '../http/reply.ts';
import type { Params, Request } from '../http/request.ts';
import { readOwnToken } from '../keys/signing.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { endBrowserSession } from '../sessions/end.ts';
import {
  browserSession,
  clearSessionCookie,
  displayNameOf,
  sessionGroupOf,
  sessionGroupsIn,
} from '../sessions/find.ts';
import { ID_TOKEN_TYPE } from '../sessions/tokens.ts';
import { forgetPasses } from '../signin/redirect-loop.ts';
import { layout } from '../store/layout.ts';
import type { App, Session } from '../store/records.ts';
import * as table from '../store/table.ts';
import { onwardAfterSignOut } from './provider-logout.ts';

/** An ID token names its session long after it has expired (RP-Initiated Logout §2). */
const HINT_TOLERANCE_SECONDS = 400 * 86_400;

export async function sessionsInBrowser(request: Request, groups = sessionGroupsIn(request)): Promise<Session[]> {
  const presented = await allSettledOrThrow(groups.map((group) => browserSession(request, group)));
  return presented.flatMap((each) => each?.session ?? []);
}

/** The cookies go only once the sessions have, so that a failed sign-out can be tried again. */
export async function signOutBrowser(request: Request, sessions: Session[], reason: string): Promise<void> {
  await allSettledOrThrow(sessions.map((session) => endBrowserSession(session, reason)));
  const apps = await findEntries(
    'app',
    sessions.flatMap(({ seen }) => Object.keys(seen)),
  );
  for (const app of apps) clearApiCookies(request, app);
  for (const group of new Set(sessions.map((session) => session.group))) clearSessionCookie(request, group);
  // Whoever signs out has good reason to sign in again.
  if (sessions.length > 0) forgetPasses(request);
}

async function returnAddress(params: Params, app: App | undefined): Promise<string | undefined> {
  const [uri, returnTo] = [params.get('post_logout_redirect_uri'), params.get('return_to')];
  if (uri === undefined) return returnTo && (await resolveReturnUrl(app?.name, returnTo)).url;
  const { postLogoutRedirectUris: listed = [], redirectUris = [], origins = [] } = app?.settings ?? {};
  // An app that lists none may go back to wherever a sign-in may.
  const [uris, sites] = listed.length > 0 ? [listed, []] : [redirectUris, origins];
  if (isRegistered(uri, uris) || sites.some((origin) => origin === originOf(uri)))
    return withQuery(uri, { state: params.get('state') });
  throw new GatehouseError('logout_address_unregistered', {
    expected: app ? [...uris, ...sites].join(', ') : 'client_id or id_token_hint beside it',
    received: uri,
  });
}

async function logoutByScript(request: Request): Promise<Reply> {
  const apps = await callingApps(request);
  const sessions = await sessionsInBrowser(request, [...new Set(apps.map(sessionGroupOf))]);
  await signOutBrowser(request, sessions, 'logout');
  const returnTo = await returnAddress(new Map([...request.query, ...request.fields]), apps[0]);
  return json({ logout_url: await onwardAfterSignOut(request, sessions[0], returnTo) });
}

async function readHint(params: Params): Promise<{ app?: App; sid?: string }> {
  const [token, clientId = params.get('app')] = [params.get('id_token_hint'), params.get('client_id')];
  if (token === undefined) return { app: clientId === undefined ? undefined : await requireEnabledApp(clientId) };
  const hint = await readOwnToken<{ aud: string; sid: string }>(token, ID_TOKEN_TYPE, {
    audience: clientId,
    clockTolerance: HINT_TOLERANCE_SECONDS,
  });
  if (!hint) throw new GatehouseError('logout_hint_invalid');
  return { app: await requireEnabledApp(hint.aud), sid: hint.sid };
}

/** The session groups that may end unasked, because the form was on the page of one of their apps. */
async function groupsOfPoster(request: Request): Promise<string[]> {
  return request.method === 'POST' ? (await appsAtOrigin(request.header('origin'))).map(sessionGroupOf) : [];
}

const confirmation = (session: Session, params: Params) =>
  confirmationPage({
    title: 'Sign out?',
    lead: 'You are signed in as',
    who: displayNameOf(session),
    action: '/logout',
    fields: Object.entries({ ...Object.fromEntries(params), confirm: 'yes' }),
    button: 'Sign out',
  });

async function logoutByBrowser(request: Request): Promise<Reply> {
  const { params } = request;
  request.retryLink = { label: 'Sign out', url: '/logout' };
  const posted = request.method === 'POST';
  const confirmed = posted && params.has('confirm');
  if (confirmed) request.assertOwnForm();

  const [{ app, sid }, ownGroups] = await allSettledOrThrow([readHint(params), groupsOfPoster(request)]);
  const returnTo = await returnAddress(params, app);
  const groups = app ? [sessionGroupOf(app)] : ownGroups.length > 0 ? [...new Set(ownGroups)] : undefined;
  const [hinted, inBrowser] = await allSettledOrThrow([
    sid === undefined ? undefined : table.get(layout.session(sid)),
    sessionsInBrowser(request, groups),
  ]);
  if (hinted) await endBrowserSession(hinted, 'logout');

  // A cross-site POST carries no Lax cookie, so unless the hint found the live session, the GET after it must look.
  if (posted && !confirmed && inBrowser.length === 0 && (!hinted || hinted.endedAt)) {
    const query = { ...Object.fromEntries(params), id_token_hint: undefined, client_id: app?.name };
    return redirect(withQuery('/logout', query), 303);
  }
  // Any page can link here, so a session that the app has not named ends only if the person agrees.
  const unnamed = inBrowser.find(
    ({ sub, group, endedAt }) => !endedAt && sub !== hinted?.sub && !ownGroups.includes(group),
  );
  if (unnamed && !confirmed) return confirmation(unnamed, params);
  await signOutBrowser(request, inBrowser, 'logout');
  return redirect(await onwardAfterSignOut(request, inBrowser[0] ?? hinted, returnTo), posted ? 303 : 302);
}

export function isByScript(request: Request): boolean {
  if (request.method !== 'POST' || request.header('sec-fetch-mode') === 'navigate') return false;
  const body = new URLSearchParams(request.body(Infinity).toString());
  return !['id_token_hint', 'client_id', 'confirm'].some((name) => body.has(name));
}

/** GET and POST /logout */
export const logout = (request: Request) => (isByScript(request) ? logoutByScript(request) : logoutByBrowser(request));
