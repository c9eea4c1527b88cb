// Which levels an authentication reaches, by what its responses showed and by today's settings.
import type { Level } from '../config/connection.ts';
import { hasOwnIssuerOrAudience, levelsWithOwnEntity, partiesAt } from '../directory/entity-ids.ts';
import type { Authentication, Connection, Evidence } from '../store/records.ts';
import type { ActiveSession } from './validate.ts';

export interface LevelInForce {
  name: string;
  authTime: number;
  lapsesAt: number;
}

const evidenceOf = ({ evidence, levels }: Authentication): Evidence[] =>
  evidence ?? levels.map(({ name, authTime }) => ({ reached: name, authTime }));

/** A level's own IdP may have been taken away since. A change of the main one ends all sessions. */
export function isFromTrustedIdp(evidence: Evidence | undefined, { idp }: Connection): boolean {
  const issuer = evidence && 'via' in evidence ? evidence.via?.idp : undefined;
  return issuer === undefined || Object.values(idp?.entityIds ?? {}).includes(issuer);
}

/** Whether a response shows this level, however long ago it came. */
export function showsLevel(evidence: Evidence, name: string, connection: Connection): boolean {
  const level = connection.settings.levels[name];
  if (!level) return false;
  if ('reached' in evidence) return evidence.reached === name && !connection.tightened?.includes(name);

  const { contexts, via } = evidence;
  const { idp, audience } = partiesAt(connection, name);
  const isFromRightParties = levelsWithOwnEntity(connection).includes(name)
    ? via?.level === name && via.idp === idp && via.audience === audience
    : isFromTrustedIdp(evidence, connection);
  if (!isFromRightParties) return false;
  return level.accept.length > 0
    ? level.accept.some((context) => contexts.includes(context))
    : hasOwnIssuerOrAudience(connection, name);
}

function levelsShown(all: Evidence[], connection: Connection, now: number) {
  return Object.entries<Level>(connection.settings.levels).flatMap(([name, { maxAgeSeconds = Infinity }]) => {
    const evidence = all.find((each) => showsLevel(each, name, connection));
    const lapsesAt = (evidence?.authTime ?? 0) + maxAgeSeconds * 1000;
    // A level with under a second left is dropped, since a token's times are whole seconds.
    return evidence && lapsesAt > now + 1000 ? { name, lapsesAt, evidence } : [];
  });
}

/** The levels that have not lapsed, the strongest last. */
export function levelsInForce(
  authentication: Authentication,
  connection: Connection,
  now = Date.now(),
): LevelInForce[] {
  return levelsShown(evidenceOf(authentication), connection, now).map(({ name, lapsesAt, evidence: { authTime } }) => ({
    name,
    authTime,
    lapsesAt,
  }));
}

/** A step-up keeps the levels that the same cookie already had. In that case it does not extend the session. */
export function withEarlierLevels(authentication: Authentication, active: ActiveSession): Authentication {
  const [own, earlier] = [evidenceOf(authentication), evidenceOf(active.authentication)];
  const shown = levelsShown([...own, ...earlier], active.connection, Date.now());
  const kept = earlier.filter((each) => shown.some(({ evidence }) => evidence === each));
  if (kept.length === 0) return authentication;
  return {
    ...authentication,
    endsAt: Math.min(authentication.endsAt, active.endsAt),
    evidence: [...own, ...kept],
    levels: shown.map(({ name, evidence: { authTime } }) => ({ name, authTime })),
  };
}
