import { findUser } from '../directory/users.ts';
import type { ProviderResponse } from '../protocols/types.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { findSession, sessionGroupOf } from '../sessions/find.ts';
import { lastExpiryInBrowser } from '../sessions/open.ts';
import { consumeOnce, singleUseOfMessage, type SingleUse } from '../store/single-use.ts';
import { singleUseOfAttempt, type ResumedAttempt } from './attempts.ts';
import { authenticatedUserOf } from './authenticated-user.ts';
import { authorizeUser, type SignIn } from './authorize-user.ts';
import { establishSession, type SignInResult } from './establish-session.ts';
import { recordTestSignIn } from './test-sign-in.ts';
import { verifyResponse } from './verify-response.ts';

/**
 * From a provider's response to an open session, whatever the protocol. Sign-ins that start at the IdP, and one-time
 * links, have no attempt; they take steps 3 to 5 through `signInOnce`.
 */
export async function completeSignIn(
  resumed: ResumedAttempt,
  params: ProviderResponse['params'],
  verify = verifyResponse,
): Promise<SignInResult> {
  const { stored, purpose, connection, app, checks } = resumed;
  const attempt = stored.value;

  // 1. Verify the response: its signature, issuer, audience and times.
  const identity = await verify(connection, purpose.level, { params, attempt, checks });

  // 2. Check that the authentication is as strong and as recent as was asked, and map attributes to claims and roles.
  const { startedAt, reference } = attempt;
  const authenticated = authenticatedUserOf({ identity, connection, app, purpose, startedAt, checks });

  // These reads run beside step 3. They are awaited inside it, so that a failed read releases the attempt.
  const lookups = allSettledOrThrow([
    findUser(connection, authenticated.subjectKey),
    findSession(attempt.session, sessionGroupOf(app)),
    lastExpiryInBrowser(resumed.browser.ids, sessionGroupOf(app)),
  ]);
  const settled = lookups.catch(() => undefined);

  // 3. Consume the attempt and the message. That comes after every check of them, so a bad response spoils nothing.
  return consumeOnce([singleUseOfAttempt(stored), ...singleUseOfMessage(connection, identity)], async () => {
    if (purpose.continuation.kind === 'test') return recordTestSignIn(resumed, authenticated);
    const [existingUser, previousSession, othersExpireAt] = await lookups;

    // 4. Find or create the user, and let the app's rules and the owner's hook refuse them.
    const authorized = await authorizeUser({
      ...resumed,
      reference,
      authenticated,
      existingUser,
      previousSession,
      othersExpireAt,
    });

    // 5. Open the session, and work out where the browser goes next.
    return establishSession(authorized);
  }).finally(() => settled);
}

/** Steps 3 to 5, for a sign-in that has no attempt. */
export const signInOnce = (singleUse: SingleUse, signIn: SignIn) =>
  consumeOnce([singleUse], async () => establishSession(await authorizeUser(signIn)));
