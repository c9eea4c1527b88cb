// Takes a provider's answer to one of our attempts.
import { originOf, requireEnabledApp } from '../directory/apps.ts';
import { findUser } from '../directory/users.ts';
import { GatehouseError, hasCode } from '../errors/index.ts';
import type { Reply } from '../http/reply.ts';
import type { Params, Request } from '../http/request.ts';
import type { Identity } from '../protocols/types.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { findSession, sessionGroupOf } from '../sessions/find.ts';
import { layout } from '../store/layout.ts';
import type { App, Attempt, Connection, Purpose, Tenant } from '../store/records.ts';
import { consumeOnce, singleUseOfMessage, type SingleUse } from '../store/single-use.ts';
import * as table from '../store/table.ts';
import { assertSameBrowser, ATTEMPT_MS } from './attempt-cookie.ts';
import { authenticatedUserOf } from './authenticated-user.ts';
import { admit } from './authorize-user.ts';
import { redirectToIdp } from './redirect-to-idp.ts';
import { assertConnectionEnabled, requireSameConnection } from './service-provider.ts';
import { recordTest } from './test-sign-in.ts';
import { verifyResponse } from './verify-response.ts';

export interface OpenAttempt {
  stored: table.Stored<Attempt>;
  attempt: Attempt;
  connection: Connection;
  tenant: Tenant;
  app: App | undefined;
}

export const findAttempt = async (handle: string | undefined) =>
  handle === undefined ? undefined : table.read(layout.attempt(handle));

/** For someone who has finished already. An authorization request's state is spent, so that leads to the app's front page. */
function continueLinkOf({ continuation, restart }: Purpose) {
  const url =
    continuation.kind === 'return'
      ? continuation.url
      : continuation.kind === 'authorize' && originOf(continuation.request.redirectUri);
  return { label: 'Continue', url: url || restart };
}

/** Checks that the attempt is this browser's, still good, and for a connection that answers on this route. */
export async function openAttempt(
  request: Request,
  stored: table.Stored<Attempt> | undefined,
  answersHere: (connection: Connection) => boolean,
): Promise<OpenAttempt> {
  request.retryLink = { label: 'Sign in', url: '/login' };
  if (!stored) throw new GatehouseError('attempt_unknown');
  const attempt = stored.value;
  const { purpose, used, startedAt } = attempt;
  Object.assign(request.about, { connection: attempt.connection, app: purpose.app });
  request.retryLink = used ? continueLinkOf(purpose) : { label: 'Try again', url: purpose.restart };
  const age = Date.now() - startedAt;
  request.checks.require(
    { name: 'attempt unused', holds: !used, code: 'attempt_used' },
    {
      name: 'attempt age',
      holds: age < ATTEMPT_MS,
      code: 'attempt_expired',
      expected: `under ${ATTEMPT_MS / 1000} s`,
      received: `${Math.round(age / 1000)} s`,
    },
  );
  assertSameBrowser(request, attempt.browser);
  request.about.attempt = attempt.reference;

  const [connection, app] = await allSettledOrThrow([
    requireSameConnection(attempt),
    purpose.app === undefined ? undefined : requireEnabledApp(purpose.app),
  ]);
  request.about.tenant = connection.tenant;
  request.checks.require({
    name: 'callback',
    holds: answersHere(connection),
    code: 'callback_mismatch',
    expected: `the callback of ${connection.name}`,
  });
  return {
    stored,
    attempt,
    connection,
    app,
    tenant: await assertConnectionEnabled(connection, purpose.continuation.kind === 'test'),
  };
}

export function identify(request: Request, { attempt, connection }: OpenAttempt, params: Params): Promise<Identity> {
  return verifyResponse(connection, attempt.purpose.level, { params, attempt, checks: request.checks });
}

/** The attempt is used up only now, after every check, so that a bad answer spoils nothing. */
export async function conclude(
  request: Request,
  open: OpenAttempt,
  identity: Identity,
  purpose = open.attempt.purpose,
): Promise<Reply> {
  const { stored, attempt, connection, tenant, app } = open;
  const arrival = authenticatedUserOf({
    identity,
    connection,
    app,
    purpose,
    startedAt: attempt.startedAt,
    checks: request.checks,
  });
  // These two reads run beside the two claims. A failure is met below, where the claims can be given back.
  const reading = allSettledOrThrow([
    findUser(connection, arrival.subjectKey),
    findSession(attempt.session, sessionGroupOf(app)),
  ]);
  const settled = reading.catch(() => undefined);
  const spend: SingleUse = [() => table.reserve(stored, { ...attempt, state: {}, used: true }), 'attempt_used'];
  return consumeOnce([spend, ...singleUseOfMessage(connection, identity)], async () => {
    if (purpose.continuation.kind === 'test') return recordTest(request, open, { arrival });
    const [known, previous] = await reading;
    return admit(request, { arrival, connection, tenant, app, purpose, reference: attempt.reference, known, previous });
  }).finally(() => settled);
}

export async function finishAttempt(request: Request, open: OpenAttempt, params: Params): Promise<Reply> {
  const { purpose, session, fallback } = open.attempt;
  try {
    return await conclude(request, open, await identify(request, open, params));
  } catch (error) {
    if (hasCode(error, 'integrated_auth_unavailable') && !fallback)
      return redirectToIdp(request, open.connection, purpose, { session, fallback: true });
    if (hasCode(error, 'attempt_used')) request.retryLink = continueLinkOf(purpose);
    else if (purpose.continuation.kind === 'test') return recordTest(request, open, { error });
    throw error;
  }
}
