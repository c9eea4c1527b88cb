// Sign-ins that start at the IdP. Its POST carries no Lax cookie, so the verified answer waits one redirect, until we
// can see whether it would replace another person's session.
import { BASE_LEVEL } from '../config/connection.ts';
import { appsAtOrigin, originOf, requireEnabledApp, resolveReturnUrl } from '../directory/apps.ts';
import { findBy } from '../directory/entries.ts';
import { findUser } from '../directory/users.ts';
import { GatehouseError } from '../errors/index.ts';
import { asGatehouseError } from '../http/failure.ts';
import { confirmationPage } from '../http/pages/messages.ts';
import { redirect, withQuery, type Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { peekSamlResponse, type UnverifiedResponse } from '../protocols/saml/response.ts';
import { randomId } from '../runtime/crypto.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { browserSession, displayNameOf, sessionGroupOf } from '../sessions/find.ts';
import { idpAndAudience, layout } from '../store/layout.ts';
import type { App, Connection, Purpose } from '../store/records.ts';
import { consumeOnce, singleUseOfMessage } from '../store/single-use.ts';
import * as table from '../store/table.ts';
import { assertSameBrowser, bindBrowser } from './attempt-cookie.ts';
import { authenticatedUserOf } from './authenticated-user.ts';
import { admit } from './authorize-user.ts';
import { unsolicitedContinuation } from './continuation.ts';
import { assertConnectionEnabled, levelOfEntity, requireSameConnection, spKeys } from './service-provider.ts';
import { verifyResponse } from './verify-response.ts';

const WAITING_MS = 5 * 60_000;
const MAX_AUDIENCES = 5;

export async function connectionsAddressedBy({ issuer = '', audiences }: UnverifiedResponse): Promise<Connection[]> {
  const keys = audiences.slice(0, MAX_AUDIENCES).map((audience) => idpAndAudience(issuer, audience));
  return (await allSettledOrThrow(keys.map((key) => findBy('connection', 'idp-audience', key)))).flat();
}

/** What the response claims is not verified: it only picks the connection whose keys and rules then judge it. */
async function findAddressee(
  request: Request,
  unverified: UnverifiedResponse,
): Promise<{ connection: Connection; level?: string }> {
  const { issuer = '', audiences, inResponseTo } = unverified;
  if (inResponseTo) throw new GatehouseError('attempt_unknown');
  const named = audiences.slice(0, MAX_AUDIENCES);
  const found = await connectionsAddressedBy(unverified);
  const [connection] = found;
  if (!connection || found.some(({ id }) => id !== connection.id)) {
    throw request.checks.refuse({
      name: 'connection',
      code: 'connection_unknown',
      expected: 'the issuer and audience of one connection',
      received: `${issuer} for ${named.join(', ')}`,
    });
  }
  return { connection, level: levelOfEntity(connection, named) };
}

async function verifyUnsolicited(request: Request) {
  const { checks, form } = request;
  const unverified = await peekSamlResponse(required(form, 'SAMLResponse'), spKeys);
  try {
    const { connection, level } = await findAddressee(request, unverified);
    Object.assign(request.about, { connection: connection.name, tenant: connection.tenant });
    return { connection, level, identity: await verifyResponse(connection, level, { params: form, checks }) };
  } catch (error) {
    const { code, entry, details, message } = asGatehouseError(error);
    if (!unverified.encrypted || entry.status >= 500 || code === 'decryption_failed') throw error;
    // Any other answer would tell the sender of an altered ciphertext that it still decrypted to XML.
    throw new GatehouseError('decryption_failed', {
      ...details,
      shown: undefined,
      detail: `It decrypted, and then failed with ${code}: ${message}`,
    });
  }
}

/** RelayState is anybody's text, so it counts only if it is a registered address. */
async function landing(defaultApp: string | undefined, relayState = ''): Promise<{ app?: App; returnTo?: string }> {
  const apps = await appsAtOrigin(originOf(relayState));
  const app = apps.length === 1 ? apps[0] : apps.find(({ name }) => name === defaultApp);
  return app ? { app, returnTo: relayState } : { app: (await resolveReturnUrl(defaultApp, undefined)).app };
}

export async function takeUnsolicited(request: Request): Promise<Reply> {
  const { checks, form } = request;
  const { connection, level, identity } = await verifyUnsolicited(request);
  const { name, settings } = connection;
  await assertConnectionEnabled(connection);
  const { app, returnTo } = await landing(
    settings.type === 'saml' ? settings.defaultApp : undefined,
    form.get('RelayState'),
  );
  const restart = withQuery('/login', { connection: name, app: app?.name, return_to: returnTo });
  request.retryLink = { label: 'Continue', url: restart };
  checks.require({
    name: 'started at the IdP',
    holds: settings.type === 'saml' && settings.allowIdpInitiated,
    code: 'idp_initiated_off',
  });

  const purpose: Purpose = { app: app?.name, continuation: unsolicitedContinuation(app, returnTo), restart, level };
  const arrival = authenticatedUserOf({ identity, connection, app, purpose, startedAt: Date.now(), checks });
  const handle = randomId();
  const waiting = {
    connection: name,
    connectionId: connection.id,
    browser: bindBrowser(request),
    purpose,
    arrival,
    checks: checks.checks,
  };
  await consumeOnce(singleUseOfMessage(connection, identity), () =>
    table.add(layout.unsolicited(handle), waiting, Date.now() + WAITING_MS),
  );
  return redirect(withQuery('/login/continue', { attempt: handle }), 303);
}

/** GET and POST /login/continue */
export async function continueUnsolicited(request: Request): Promise<Reply> {
  // The GET follows the IdP's POST, whose Origin a browser may repeat.
  if (request.method === 'POST') request.assertOwnForm();
  const handle = required(request.params, 'attempt');
  const stored = await table.read(layout.unsolicited(handle));
  request.retryLink = { label: 'Continue', url: stored?.value.purpose.restart ?? '/login' };
  if (!stored) throw new GatehouseError('attempt_unknown');
  const { purpose, arrival, browser, used } = stored.value;
  if (used) throw new GatehouseError('attempt_used');
  request.checks.checks.push(...stored.value.checks);
  assertSameBrowser(request, browser);

  const [connection, app] = await allSettledOrThrow([
    requireSameConnection(stored.value),
    purpose.app === undefined ? undefined : requireEnabledApp(purpose.app),
  ]);
  Object.assign(request.about, { connection: connection.name, tenant: connection.tenant, app: app?.name });
  const [tenant, known, previous] = await allSettledOrThrow([
    assertConnectionEnabled(connection),
    findUser(connection, arrival.subjectKey),
    browserSession(request, sessionGroupOf(app)),
  ]);
  const anothers = previous && !previous.session.endedAt && previous.session.sub !== known?.value.sub;
  if (anothers && request.method !== 'POST') {
    return confirmationPage({
      title: 'Switch accounts?',
      lead: 'Your identity provider wants to sign you in as',
      who: displayNameOf(arrival),
      replacing: displayNameOf(previous.session),
      action: '/login/continue',
      fields: [['attempt', handle]],
      button: 'Switch accounts',
      cancelUrl: purpose.continuation.kind === 'return' ? purpose.continuation.url : undefined,
    });
  }
  return consumeOnce([[() => table.reserve(stored, { ...stored.value, used: true }), 'attempt_used']], () =>
    admit(request, {
      arrival,
      connection,
      tenant,
      app,
      purpose: { ...purpose, level: BASE_LEVEL },
      reference: request.reference,
      known,
      previous,
    }),
  );
}
