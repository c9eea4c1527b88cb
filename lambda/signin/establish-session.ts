// The last step of every sign-in: writes the session, and records that it happened.
import { updateProfile } from '../changes/provisioning.ts';
import { withContext } from '../errors/context.ts';
import { randomId } from '../runtime/crypto.ts';
import { count, log } from '../runtime/log.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { endBrowserSession } from '../sessions/end.ts';
import { sessionGroupOf } from '../sessions/find.ts';
import { withEarlierLevels } from '../sessions/levels.ts';
import { draftSession } from '../sessions/open.ts';
import type { SessionCookie } from '../sessions/proofs.ts';
import type { ActiveSession } from '../sessions/validate.ts';
import type { Authentication, Purpose } from '../store/records.ts';
import { isStepUp, type AuthorizedSignIn } from './authorize-user.ts';
import { continueToApp } from './continuation.ts';
import { writeTrace } from './traces.ts';

const MAX_BROWSER_IDS = 12;

export interface SignInResult {
  /** Where the browser goes next. */
  url: string;
  purpose: Purpose;
  /** A test sign-in opens no session. */
  cookie?: SessionCookie;
}

function authenticationOf({ authenticated: { authentication }, purpose, active }: AuthorizedSignIn): Authentication {
  // `auth_time` is that of the strongest level, so an app that asked for a fresh sign-in must not be given an old level.
  const afresh = Boolean(purpose.forceAuthn) || purpose.maxAgeSeconds !== undefined;
  return active && isStepUp(purpose) && !afresh ? withEarlierLevels(authentication, active) : authentication;
}

function browserIdsOf({ browser, previousSession, samePerson }: AuthorizedSignIn): string[] {
  const earlier = previousSession && samePerson ? previousSession.session.browsers.slice(0, 2) : [];
  return [...new Set([...earlier, ...browser.ids, randomId(6)])].slice(0, MAX_BROWSER_IDS);
}

/** A one-time link's session has no groups or roles, so it is never merged with a session from the IdP. */
function sessionToExtend({ event, active, samePerson }: AuthorizedSignIn): ActiveSession | undefined {
  if (!active || !samePerson) return undefined;
  return [event.method, active.authentication.method].includes('link') ? undefined : active;
}

function traceSuccess({ reference, browser, checks, event, profile, authenticated }: AuthorizedSignIn): Promise<void> {
  const { connection, tenant, app, sub } = event;
  const { attributes } = authenticated;
  const report = { accepted: true, checks: checks.checks, subject: profile.idp_sub, attributes };
  const { ipAddress } = browser;
  return writeTrace({ reference, outcome: 'succeeded', ipAddress, report, connection, tenant, app, sub });
}

function logSuccess({ reference, browser, checks, event }: AuthorizedSignIn, sid: string, { levels }: Authentication) {
  const warnings = checks.checks.filter(({ status }) => status === 'warning');
  if (warnings.length > 0) log.warn('signed_in_with_warnings', { reference, connection: event.connection, warnings });
  log.audit('signed_in', event.sub, {
    reference,
    sid,
    ...event,
    levels: levels.map(({ name }) => name),
    address: browser.ipAddress,
  });
  count('SignIns');
}

async function saveSession(signIn: AuthorizedSignIn): Promise<SignInResult> {
  const { user, profile, connection, tenant, app, purpose, previousSession, samePerson } = signIn;
  const { sub } = user.value;
  const authentication = authenticationOf(signIn);
  const { sid, cookie, save } = draftSession({
    authenticated: { ...signIn.authenticated, profile, authentication },
    user: user.value,
    connection,
    tenant,
    app,
    browsers: browserIdsOf(signIn),
    existing: sessionToExtend(signIn),
  });
  const next = continueToApp(purpose.continuation, app, sid, sub, authentication);
  await allSettledOrThrow([
    save(),
    next.save?.(),
    updateProfile(user, profile),
    // Its cookie is about to be overwritten, and then nobody could sign it out.
    previousSession && !samePerson && endBrowserSession(previousSession.session, 'replaced'),
    traceSuccess(signIn),
  ]);
  logSuccess(signIn, sid, authentication);
  const endsAt = authentication.remembered ? authentication.endsAt : undefined;
  return { url: next.url, purpose, cookie: { group: sessionGroupOf(app), value: cookie, endsAt } };
}

export const establishSession = (signIn: AuthorizedSignIn) =>
  withContext({ sub: signIn.event.sub }, () => saveSession(signIn));
