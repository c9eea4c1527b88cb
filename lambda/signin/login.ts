import { deployment } from '../config/deployment.ts';
import { resolveReturnUrl, type Visitor } from '../directory/apps.ts';
import { findEntry } from '../directory/entries.ts';
import { withCors } from '../http/cors.ts';
import { displayNameOf, signedInPage, signedOutPage } from '../http/pages/messages.ts';
import { json, type Reply } from '../http/reply.ts';
import type { Params, Request } from '../http/request.ts';
import { browserSession, sessionGroupsIn } from '../http/session-cookie.ts';
import { withQuery } from '../runtime/urls.ts';
import { findActiveSession } from '../sessions/validate.ts';
import type { App } from '../store/records.ts';
import { choicesFor, providerName } from './choose-connection.ts';
import { startSignIn } from './start-sign-in.ts';

/** Whom the request says it is for, where that could decide which app it means. */
async function visitorIn(query: Params, tenant = query.get('tenant')): Promise<Visitor> {
  const name = query.get('connection');
  return {
    tenant,
    connection: name === undefined || query.has('app') ? undefined : await findEntry('connection', name),
  };
}

/** GET /login and GET /t/{tenant}/login */
export async function login(request: Request): Promise<Reply> {
  const { query } = request;
  const tenant = request.pathParameter('tenant') || undefined;
  const { app, url } = await resolveReturnUrl(query.get('app'), query.get('return_to'), await visitorIn(query, tenant));
  const level = query.get('level');
  return startSignIn(request, {
    app,
    tenant,
    path: tenant ? `/t/${encodeURIComponent(tenant)}/login` : '/login',
    purpose: { continuation: { kind: 'return', url }, forceAuthn: query.get('prompt') === 'login' },
    levels: level ? [level] : [],
  });
}

async function listProviders(query: Params, callers: App[]): Promise<Reply> {
  const [name, returnTo] = [
    query.get('app') ?? (callers.length === 1 ? callers[0]?.name : undefined),
    query.get('return_to'),
  ];
  const { app } = await resolveReturnUrl(name, returnTo, await visitorIn(query));
  const { offered } = await choicesFor(app, query.get('tenant'));
  const loginUrl = (connection: string) =>
    withQuery(`${deployment().issuer}/login`, { connection, app: name, return_to: returnTo });
  return json({
    providers: offered.map((each) => ({
      id: each.name,
      name: providerName(each),
      type: each.settings.type,
      loginUrl: loginUrl(each.name),
    })),
  });
}

/** GET /providers: the sign-in page's choices, for a page of the owner's own. */
export function providers(request: Request): Promise<Reply> {
  const { query } = request;
  return withCors(request, (callers) => listProviders(query, callers));
}

/** GET /session: where a sign-in lands when no app is waiting for it. */
export async function whoIsSignedIn(request: Request): Promise<Reply> {
  for (const group of sessionGroupsIn(request)) {
    const active = await findActiveSession(await browserSession(request, group), undefined);
    if (active) return signedInPage(displayNameOf(active));
  }
  return signedOutPage();
}
