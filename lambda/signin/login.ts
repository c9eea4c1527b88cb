import { deployment } from '../config/deployment.ts';
import { resolveReturnUrl } from '../directory/apps.ts';
import { allowRegisteredOrigin } from '../http/cors.ts';
import { signedInPage, signedOutPage } from '../http/pages/messages.ts';
import { json, withQuery, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { browserSession, displayNameOf, sessionGroupsIn } from '../sessions/find.ts';
import { findActive } from '../sessions/validate.ts';
import { choicesFor, providerName } from './choose-connection.ts';
import { begin } from './start-sign-in.ts';

/** GET /login and GET /t/{tenant}/login */
export async function login(request: Request): Promise<Reply> {
  const { query } = request;
  const tenant = request.pathParameter('tenant') || undefined;
  const { app, url } = await resolveReturnUrl(query.get('app'), query.get('return_to'));
  const level = query.get('level');
  return begin(request, {
    app,
    tenant,
    path: tenant ? `/t/${encodeURIComponent(tenant)}/login` : '/login',
    purpose: { continuation: { kind: 'return', url }, forceAuthn: query.get('prompt') === 'login' },
    levels: level ? [level] : [],
  });
}

/** GET /providers: the sign-in page's choices, for a page of the owner's own. */
export async function providers(request: Request): Promise<Reply> {
  const { query } = request;
  const callers = await allowRegisteredOrigin(request);
  const [name, returnTo] = [
    query.get('app') ?? (callers.length === 1 ? callers[0]?.name : undefined),
    query.get('return_to'),
  ];
  const { app } = await resolveReturnUrl(name, returnTo);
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

/** GET /session: where a sign-in lands when no app is waiting for it. */
export async function whoIsSignedIn(request: Request): Promise<Reply> {
  for (const group of sessionGroupsIn(request)) {
    const active = await findActive(await browserSession(request, group), undefined);
    if (active) return signedInPage(displayNameOf(active.session));
  }
  return signedOutPage();
}
