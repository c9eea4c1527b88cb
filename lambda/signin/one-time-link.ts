import { requireEnabledApp } from '../directory/apps.ts';
import { findEntry } from '../directory/entries.ts';
import { GatehouseError } from '../errors/index.ts';
import { confirmationPage } from '../http/pages/messages.ts';
import type { Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { browserSession, displayNameOf, sessionGroupOf } from '../sessions/find.ts';
import { limitMs } from '../sessions/validate.ts';
import { layout } from '../store/layout.ts';
import type { AuthenticatedUser } from '../store/records.ts';
import { consumeOnce } from '../store/single-use.ts';
import * as table from '../store/table.ts';
import { admit } from './authorize-user.ts';
import { unsolicitedContinuation } from './continuation.ts';
import { linkTarget } from './link-target.ts';
import { isAuthoritativeFor } from './profile.ts';

/** GET /link only shows whom the link signs in, since mail scanners follow links. POST /link uses it up. */
export async function followLink(request: Request): Promise<Reply> {
  request.assertOwnForm();
  const token = required(request.params, 'token');
  const stored = await table.read(layout.oneTimeLink(token));
  const client = stored && (await findEntry('app', stored.value.client));
  if (!stored || stored.value.used || !client?.enabled) throw new GatehouseError('link_invalid');

  const [app, known] = await allSettledOrThrow([
    requireEnabledApp(stored.value.app),
    table.read(layout.user(stored.value.sub)),
  ]);
  const [{ connection, tenant, link, user, handles }, previous] = await allSettledOrThrow([
    linkTarget(client, app, known?.value),
    browserSession(request, sessionGroupOf(app)),
  ]);
  if (handles !== stored.value.handles) throw new GatehouseError('link_invalid');
  Object.assign(request.about, { connection: connection.name, tenant: tenant.name, app: app.name });
  const { email, emailVerified, name, sub } = user;
  // The domain may have gone to another tenant since the last sign-in.
  const email_verified = emailVerified && isAuthoritativeFor(email, connection.settings);
  // It carries no groups or roles: only the provider can say whether those still hold.
  const profile = { idp_sub: link.subject, email, email_verified, name, link_client: client.name };

  if (request.method !== 'POST') {
    const replacing =
      previous && !previous.session.endedAt && previous.session.sub !== sub
        ? displayNameOf(previous.session)
        : undefined;
    const title = `Sign in to ${app.settings.displayName ?? app.name}`;
    return confirmationPage({
      title,
      lead: 'This link signs you in as',
      who: displayNameOf({ profile }),
      replacing,
      action: '/link',
      fields: [['token', token]],
      button: 'Sign in',
    });
  }
  const now = Date.now();
  const arrival: AuthenticatedUser = {
    subjectKey: link.subject,
    attributes: {},
    profile,
    authentication: {
      signedInAt: now,
      method: 'link',
      levels: [],
      endsAt: now + limitMs('absoluteSeconds', connection, app),
      onlyApp: app.name,
      linkClient: { name: client.name, handle: client.handle },
    },
  };
  const purpose = {
    app: app.name,
    continuation: unsolicitedContinuation(app, stored.value.returnTo),
    restart: '/login',
  };
  return consumeOnce([[() => table.reserve(stored, { ...stored.value, used: true }), 'link_invalid']], () =>
    admit(request, { arrival, connection, tenant, app, purpose, reference: request.reference, known, previous }),
  );
}
