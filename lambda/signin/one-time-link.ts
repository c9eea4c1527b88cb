import { requireEnabledApp } from '../directory/apps.ts';
import { findEntry } from '../directory/entries.ts';
import { Checklist } from '../errors/checks.ts';
import { withContext } from '../errors/context.ts';
import { GatehouseError } from '../errors/index.ts';
import { confirmationPage, displayNameOf } from '../http/pages/messages.ts';
import type { Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { browserSession } from '../http/session-cookie.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { sessionGroupOf } from '../sessions/find.ts';
import { limitMs } from '../sessions/limits.ts';
import { profileOf } from '../sessions/profile.ts';
import { layout } from '../store/layout.ts';
import type { App, AuthenticatedUser } from '../store/records.ts';
import type { SingleUse } from '../store/single-use.ts';
import * as table from '../store/table.ts';
import { browserOf } from './attempt-cookie.ts';
import { sessionReplacedBy, type SignIn } from './authorize-user.ts';
import { signInOnce } from './complete-sign-in.ts';
import { unsolicitedContinuation } from './continuation.ts';
import { domainsOfUser, linkTarget, type LinkTarget } from './link-target.ts';
import { signInReply } from './reply.ts';

/** It carries no groups, roles or levels: only the provider can say whether those still hold. */
function authenticatedByLink({ user, userLink, connection }: LinkTarget, client: App, app: App): AuthenticatedUser {
  const { email, emailVerified: email_verified, name } = user;
  const facts = { claims: { idp_sub: userLink.subject, email, email_verified, name, link_client: client.name } };
  const now = Date.now();
  return {
    subjectKey: userLink.subject,
    attributes: {},
    profile: profileOf(facts, connection.settings),
    authentication: {
      signedInAt: now,
      method: 'link',
      levels: [],
      facts,
      domains: domainsOfUser(user),
      endsAt: now + limitMs('absoluteSeconds', connection, app),
      onlyApp: app.name,
      linkClient: { name: client.name, handle: client.handle },
    },
  };
}

function linkPage(token: string, app: App, signIn: SignIn): Reply {
  const replaced = sessionReplacedBy(signIn);
  return confirmationPage({
    title: `Sign in to ${app.settings.displayName ?? app.name}`,
    lead: 'This link signs you in as',
    who: displayNameOf(signIn.authenticated),
    replacing: replaced && displayNameOf(replaced),
    action: '/link',
    fields: [['token', token]],
    button: 'Sign in',
  });
}

/** GET /link only shows whom the link signs in, since mail scanners follow links. POST /link uses it up. */
export async function followLink(request: Request): Promise<Reply> {
  request.assertOwnForm();
  const token = required(request.params, 'token');
  const stored = await table.read(layout.oneTimeLink(token));
  const client = stored && (await findEntry('app', stored.value.client));
  if (!stored || stored.value.used || !client?.enabled) throw new GatehouseError('link_invalid');

  const [app, existingUser] = await allSettledOrThrow([
    requireEnabledApp(stored.value.app),
    table.read(layout.user(stored.value.sub)),
  ]);
  const [target, previousSession] = await allSettledOrThrow([
    linkTarget(client, app, existingUser?.value),
    browserSession(request, sessionGroupOf(app)),
  ]);
  if (target.handles !== stored.value.handles) throw new GatehouseError('link_invalid');

  const { connection, tenant } = target;
  const checks = new Checklist();
  const signIn: SignIn = {
    authenticated: authenticatedByLink(target, client, app),
    connection,
    tenant,
    app,
    purpose: { app: app.name, continuation: unsolicitedContinuation(app, stored.value.returnTo), restart: '/login' },
    browser: browserOf(request),
    checks,
    reference: request.reference,
    existingUser,
    previousSession,
  };
  if (request.method !== 'POST') return linkPage(token, app, signIn);
  const singleUse: SingleUse = [() => table.reserve(stored, { ...stored.value, used: true }), 'link_invalid'];
  return withContext({ connection: connection.name, tenant: tenant.name, app: app.name, checks }, async () =>
    signInReply(await signInOnce(singleUse, signIn)),
  );
}
