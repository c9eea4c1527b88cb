// Decides whether an authenticated person may sign in, and as which user.
import { BASE_LEVEL } from '../authorizer/contract.ts';
import { createUser, linkTo } from '../changes/provisioning.ts';
import type { SignInHookEvent } from '../config/hook.ts';
import { appAllowsConnection } from '../directory/apps.ts';
import { findEarlierUser } from '../directory/users.ts';
import type { Checklist } from '../errors/checks.ts';
import { withContext } from '../errors/context.ts';
import { GatehouseError, hasCode } from '../errors/index.ts';
import type { PresentedSession } from '../sessions/find.ts';
import { runHook } from '../sessions/hook.ts';
import { passOnLosses } from '../sessions/losses.ts';
import { forgetVerdicts } from '../sessions/use.ts';
import { findActiveSession, type ActiveSession } from '../sessions/validate.ts';
import type { Stored } from '../store/item.ts';
import type { App, AuthenticatedUser, Connection, Purpose, Tenant, User } from '../store/records.ts';
import type { Browser } from './attempts.ts';

export interface SignIn {
  authenticated: AuthenticatedUser;
  connection: Connection;
  tenant: Tenant;
  app: App | undefined;
  purpose: Purpose;
  browser: Browser;
  checks: Checklist;
  /** The reference under which it is traced. */
  reference: string;
  /** The user, unless this is their first sign-in. */
  existingUser: Stored<User> | undefined;
  /** The session that the browser has, whoever's it is and whether or not it has ended. */
  previousSession: PresentedSession | undefined;
  /** When the last of the browser's other sessions expires. */
  othersExpireAt?: number;
}

export interface AuthorizedSignIn extends SignIn {
  user: Stored<User>;
  /** What the hook was told. */
  event: Omit<SignInHookEvent, 'claims'>;
  /** The claims that the hook added. */
  hookClaims: Record<string, unknown>;
  /** `previousSession` is this user's. */
  samePerson: boolean;
  /** `previousSession`, if it is active and came from this connection. */
  active: ActiveSession | undefined;
}

export const isStepUp = ({ level = BASE_LEVEL }: Pick<Purpose, 'level'>) => level !== BASE_LEVEL;

/** Another person's session, which this sign-in would end. */
export const sessionReplacedBy = ({
  existingUser,
  previousSession,
}: Pick<SignIn, 'existingUser' | 'previousSession'>) =>
  previousSession && !previousSession.session.endedAt && previousSession.session.sub !== existingUser?.value.sub
    ? previousSession.session
    : undefined;

async function findOrCreateUser({ authenticated, connection, existingUser, checks }: SignIn) {
  if (existingUser) return { user: existingUser, created: false };
  const { profile, subjectKey, maybePairwise } = authenticated;
  const received = profile.idp_sub;
  if (maybePairwise) throw checks.refuse({ name: 'user', code: 'subject_pairwise', received });
  if (!connection.settings.createUsers)
    throw checks.refuse({ name: 'user', code: 'user_unknown', expected: 'a user added beforehand', received });
  return createUser(connection, linkTo(connection, received, [subjectKey]), profile);
}

function assertEnabled({ enabled }: User, checks: Checklist): void {
  checks.require({
    name: 'user',
    holds: enabled,
    code: 'user_disabled',
    expected: 'enabled',
    received: enabled ? 'enabled' : 'disabled',
  });
}

/** After a change that kept the users, a disabled person must not get in under a subject that is new, or was another's. */
async function assertNotDisabledEarlier({ authenticated, connection, existingUser, checks }: SignIn): Promise<void> {
  for (const { key, until } of authenticated.earlierKeys ?? []) {
    if ((existingUser?.value.createdAt ?? 0) > until) continue;
    const earlier = await findEarlierUser(connection, key, until);
    if (earlier?.enabled === false) await withContext({ sub: earlier.sub }, () => assertEnabled(earlier, checks));
  }
}

export async function authorizeUser(signIn: SignIn): Promise<AuthorizedSignIn> {
  const { authenticated, connection, tenant, app, purpose, checks, existingUser, previousSession } = signIn;
  if (!appAllowsConnection(app, connection))
    throw new GatehouseError('connection_not_for_app', { received: connection.name });

  const samePerson = previousSession !== undefined && previousSession.session.sub === existingUser?.value.sub;
  const found = await findActiveSession(previousSession, app, samePerson ? existingUser.value : undefined);
  const active = found?.connection.id === connection.id ? found : undefined;
  if (active && isStepUp(purpose)) {
    const [expected, received] = [active.profile.idp_sub, authenticated.profile.idp_sub];
    checks.require({ name: 'same person', holds: samePerson, code: 'step_up_other_person', expected, received });
  }

  await assertNotDisabledEarlier(signIn);
  const { user, created } = await findOrCreateUser(signIn);
  const { sub } = user.value;
  return withContext({ sub }, async () => {
    assertEnabled(user.value, checks);
    const { method } = authenticated.authentication;
    const event = { sub, newUser: created, tenant: tenant.name, connection: connection.name, app: app?.name, method };
    if (samePerson) await passOnLosses(previousSession.session, authenticated, user.value, connection);
    const hookClaims = await runHook(event, authenticated.profile, checks).catch(async (error: unknown) => {
      if (samePerson && app && hasCode(error, 'hook_refused')) await forgetVerdicts(previousSession, app);
      throw error;
    });
    return { ...signIn, user, event, hookClaims, samePerson, active };
  });
}
