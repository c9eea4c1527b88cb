// The last steps of every sign-in: find the user, open the session, and go on.
import { BASE_LEVEL } from '../config/connection.ts';
import { createUser, linkTo, updateProfile } from '../directory/users.ts';
import { GatehouseError } from '../errors/index.ts';
import { redirect, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { randomId } from '../runtime/crypto.ts';
import { count, log } from '../runtime/log.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { endBrowserSession } from '../sessions/end.ts';
import { sessionGroupOf, setSessionCookie, type PresentedSession } from '../sessions/find.ts';
import { draftSession } from '../sessions/open.ts';
import {
  appAllowsConnection,
  findActive,
  levelsInForce,
  validateSession,
  type ActiveSession,
} from '../sessions/validate.ts';
import type { App, AuthenticatedUser, Authentication, Connection, Purpose, Tenant, User } from '../store/records.ts';
import type { Stored } from '../store/table.ts';
import { browserIdsIn } from './attempt-cookie.ts';
import { continueToApp } from './continuation.ts';
import { runHook } from './hook.ts';
import { endPass } from './redirect-loop.ts';
import { trace } from './traces.ts';

/** Everything but the groups must fit in a token, and the token in API Gateway's 10 KB of headers. */
const MAX_CLAIMS_BYTES = 4096;
const MAX_MARKS = 12;

export interface Admission {
  arrival: AuthenticatedUser;
  connection: Connection;
  tenant: Tenant;
  app: App | undefined;
  purpose: Purpose;
  /** The reference of the attempt's trace. */
  reference: string;
  /** The user, unless this is their first sign-in. */
  known: Stored<User> | undefined;
  /** The session that the browser has. */
  previous: PresentedSession | undefined;
}

async function userFor(request: Request, { arrival, connection, known }: Admission) {
  if (known) return { user: known, created: false };
  const { idp_sub: received } = arrival.profile;
  if (arrival.maybePairwise) throw request.checks.refuse({ name: 'user', code: 'subject_pairwise', received });
  if (!connection.settings.createUsers)
    throw request.checks.refuse({ name: 'user', code: 'user_unknown', expected: 'a user added beforehand', received });
  return createUser(connection, linkTo(connection, received, [arrival.subjectKey]), arrival.profile);
}

/** A step-up adds to the levels that the same cookie already had, and does not prolong them. */
function withEarlierLevels(authentication: Authentication, active: ActiveSession): Authentication {
  const order = Object.keys(active.connection.settings.levels);
  const kept = levelsInForce(active.authentication, active.connection)
    .filter(({ name }) => !authentication.levels.some((level) => level.name === name))
    .map(({ name, authTime }) => ({ name, authTime }));
  if (kept.length === 0) return authentication;
  return {
    ...authentication,
    endsAt: Math.min(authentication.endsAt, active.endsAt),
    levels: [...kept, ...authentication.levels].sort((a, b) => order.indexOf(a.name) - order.indexOf(b.name)),
  };
}

export async function admit(request: Request, admission: Admission): Promise<Reply> {
  const { connection, tenant, app, purpose, reference, known, previous } = admission;
  const { checks } = request;
  if (!appAllowsConnection(app, connection))
    throw new GatehouseError('connection_not_for_app', { received: connection.name });

  const samePerson = previous !== undefined && previous.session.sub === known?.value.sub;
  const found = samePerson ? await validateSession(previous, app, known.value) : await findActive(previous, app);
  const active = typeof found === 'object' && found.connection.id === connection.id ? found : undefined;
  const steppingUp = active !== undefined && (purpose.level ?? BASE_LEVEL) !== BASE_LEVEL;
  if (steppingUp) {
    const [expected, received] = [active.session.profile.idp_sub, admission.arrival.profile.idp_sub];
    checks.require({ name: 'same person', holds: samePerson, code: 'step_up_other_person', expected, received });
  }

  const { user, created } = await userFor(request, admission);
  const { sub, enabled } = user.value;
  request.about.sub = sub;
  checks.require({
    name: 'user',
    holds: enabled,
    code: 'user_disabled',
    expected: 'enabled',
    received: enabled ? 'enabled' : 'disabled',
  });

  const { method } = admission.arrival.authentication;
  const hookEvent = { sub, newUser: created, tenant: tenant.name, connection: connection.name, app: app?.name, method };
  const profile = await runHook(hookEvent, admission.arrival.profile, checks);
  const size = Buffer.byteLength(JSON.stringify({ ...profile, groups: undefined }));
  if (size > MAX_CLAIMS_BYTES)
    throw checks.refuse({
      name: 'claims',
      code: 'claims_too_large',
      expected: `at most ${MAX_CLAIMS_BYTES} bytes`,
      received: `${size} bytes`,
    });

  // `auth_time` is that of the strongest level, so an app that asked for a fresh sign-in must not be given an old level.
  const afresh = Boolean(purpose.forceAuthn) || purpose.maxAgeSeconds !== undefined;
  const authentication =
    steppingUp && !afresh
      ? withEarlierLevels(admission.arrival.authentication, active)
      : admission.arrival.authentication;
  const browsers = [
    ...new Set([...(samePerson ? previous.session.browsers.slice(0, 2) : []), ...browserIdsIn(request), randomId(6)]),
  ].slice(0, MAX_MARKS);
  // A one-time link knows less about the person than their IdP does: it neither writes over that, nor gains it later.
  const existing = samePerson && ![method, active?.authentication.method].includes('link') ? active : undefined;
  const { sid, cookie, save } = draftSession({
    arrival: { ...admission.arrival, profile, authentication },
    user: user.value,
    connection,
    tenant,
    app,
    browsers,
    existing,
  });
  const next = continueToApp(purpose.continuation, app, sid, sub, authentication);
  await allSettledOrThrow([
    save(),
    next.save?.(),
    updateProfile(user, profile),
    // Its cookie is about to be overwritten, and then nobody could sign it out.
    previous && !samePerson && endBrowserSession(previous.session, 'replaced'),
    trace(request, reference, 'succeeded', {
      accepted: true,
      checks: checks.checks,
      subject: profile.idp_sub,
      attributes: admission.arrival.attributes,
    }),
  ]);

  const warnings = checks.checks.filter(({ status }) => status === 'warning');
  if (warnings.length > 0) log.warn('signed_in_with_warnings', { reference, connection: connection.name, warnings });
  log.audit('signed_in', sub, {
    reference,
    sid,
    ...hookEvent,
    levels: authentication.levels.map(({ name }) => name),
    address: request.address,
  });
  count('SignIns');
  setSessionCookie(request, sessionGroupOf(app), cookie, authentication.remembered ? authentication.endsAt : undefined);
  endPass(request, purpose);
  return redirect(next.url, 303);
}
