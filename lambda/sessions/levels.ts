import { BASE_LEVEL } from '../authorizer/contract.ts';
import type { Authentication, Connection } from '../store/records.ts';
import type { ActiveSession } from './validate.ts';

/** The levels that have not lapsed, the strongest last, each with the time at which it will. */
export function levelsInForce({ levels }: Authentication, connection: Connection) {
  return levels.flatMap(({ name, authTime }) => {
    const level = connection.settings.levels[name];
    const lapsesAt = authTime + (level?.maxAgeSeconds ?? Infinity) * 1000;
    // A level with under a second left is dropped, since a token's times are whole seconds.
    return level && lapsesAt > Date.now() + 1000 ? { name, authTime, lapsesAt } : [];
  });
}

export const hasLevel = (authentication: Authentication, connection: Connection, level = BASE_LEVEL) =>
  level === BASE_LEVEL || levelsInForce(authentication, connection).some(({ name }) => name === level);

/** A step-up keeps the levels that the same cookie already had. In that case it does not extend the session. */
export function withEarlierLevels(authentication: Authentication, active: ActiveSession): Authentication {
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
