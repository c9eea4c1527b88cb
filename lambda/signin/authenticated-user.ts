// Checks a verified identity against the level and age that the sign-in asked for, whatever protocol it came by.
import { BASE_LEVEL, type Level } from '../config/connection.ts';
import { CLOCK_SKEW_MS, LIMITS } from '../config/limits.ts';
import { hasOwnIssuerOrAudience, levelsWithOwnEntity } from '../directory/entity-ids.ts';
import { subjectKeyOf } from '../directory/users.ts';
import type { Checklist } from '../errors/checks.ts';
import type { Identity } from '../protocols/types.ts';
import { isoTime } from '../runtime/time.ts';
import { limitMs } from '../sessions/limits.ts';
import type { App, AuthenticatedUser, Connection, Purpose } from '../store/records.ts';
import { profileOf } from './profile.ts';
import { sampleOf } from './traces.ts';

const PERSISTENT = 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent';

const timeOf = (time: number | undefined) => (time === undefined ? 'not stated' : isoTime(time));

export interface Verification {
  identity: Identity;
  connection: Connection;
  app: App | undefined;
  purpose: Purpose;
  startedAt: number;
  checks: Checklist;
}

function checkAge({ identity: { authenticatedAt }, connection, purpose, startedAt, checks }: Verification): void {
  const { maxAgeSeconds, level = BASE_LEVEL } = purpose;
  if (maxAgeSeconds !== undefined || level !== BASE_LEVEL) {
    const holds = authenticatedAt !== undefined;
    checks.require({
      name: 'authentication statement',
      holds,
      code: 'authentication_unstated',
      expected: 'when the person authenticated',
      received: timeOf(authenticatedAt),
    });
  }
  const forced = Boolean(purpose.forceAuthn) || connection.settings.forceAuthn;
  if (authenticatedAt === undefined || (!forced && maxAgeSeconds === undefined)) return;
  const earliest = startedAt - (forced ? 0 : Number(maxAgeSeconds) * 1000) - CLOCK_SKEW_MS;
  const holds = authenticatedAt >= earliest;
  checks.require({
    name: 'authentication age',
    holds,
    code: 'authentication_too_old',
    expected: `no earlier than ${timeOf(earliest)}`,
    received: timeOf(authenticatedAt),
  });
}

/** Every level that this response shows, weakest first. */
function levelsReached(
  { identity, connection, purpose, checks }: Verification,
  authTime: number | undefined,
): string[] {
  const { level: asked = BASE_LEVEL } = purpose;
  const separate = levelsWithOwnEntity(connection);
  const levels = Object.entries<Level>(connection.settings.levels);
  const shows = ([name, { accept }]: [string, Level]) =>
    (name === asked || !separate.includes(name)) &&
    (accept.length > 0
      ? accept.some((context) => identity.authnContexts.includes(context))
      : hasOwnIssuerOrAudience(connection, name));
  const fresh = ([, { maxAgeSeconds = Infinity }]: [string, Level]) =>
    authTime !== undefined && Date.now() - authTime < maxAgeSeconds * 1000;

  if (asked !== BASE_LEVEL) {
    const level = levels.find(([name]) => name === asked);
    const expected = level?.[1].accept.join(', ') || `an answer for an entity ID that only the level ${asked} has`;
    checks.require(
      {
        name: 'level',
        holds: level !== undefined && shows(level),
        code: 'level_not_reached',
        expected,
        received: identity.authnContexts.join(', ') || 'no authentication context',
      },
      {
        name: 'level age',
        holds: !level || fresh(level),
        code: 'authentication_too_old',
        expected: `at most ${level?.[1].maxAgeSeconds ?? 'any number of'} seconds ago`,
        received: timeOf(authTime),
      },
    );
  }
  return levels.filter((level) => shows(level) && fresh(level)).map(([name]) => name);
}

export function authenticatedUserOf(verification: Verification): AuthenticatedUser {
  const { identity, connection, app, purpose, checks } = verification;
  const { subject, authenticatedAt, sessionEndsAt = Infinity, upstreamSession } = identity;
  const { settings } = connection;
  const now = Date.now();
  checkAge(verification);
  const authTime = authenticatedAt === undefined ? undefined : Math.min(authenticatedAt, now);
  const levels = levelsReached(verification, authTime).map((name) => ({ name, authTime: Number(authTime) }));
  if (subject.length > LIMITS.subjectLength) {
    throw checks.refuse({
      name: 'subject length',
      code: 'claims_too_large',
      expected: `at most ${LIMITS.subjectLength} characters`,
      received: `${subject.length}`,
    });
  }
  if (sessionEndsAt <= now + 1000)
    throw checks.refuse({
      name: 'session end',
      code: 'idp_session_over',
      expected: 'in the future',
      received: timeOf(sessionEndsAt),
    });

  const endsAt = Math.min(
    now + limitMs('absoluteSeconds', connection, app),
    sessionEndsAt,
    connection.expiresAt ?? Infinity,
  );
  const viaOwnEntity = levelsWithOwnEntity(connection).includes(purpose.level ?? BASE_LEVEL);
  return {
    subjectKey: subjectKeyOf(subject, settings, identity.subjectIsEmail),
    maybePairwise: viaOwnEntity && !settings.subjectAttribute && upstreamSession?.nameId?.format === PERSISTENT,
    attributes: sampleOf(identity.attributes),
    profile: profileOf(identity, settings, checks),
    authentication: { signedInAt: now, authTime, method: settings.type, levels, endsAt, remembered: purpose.remember },
    upstream: upstreamSession,
  };
}
