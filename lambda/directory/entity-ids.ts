// A step-up level may have an entity ID, or a whole IdP, of its own.
import { BASE_LEVEL } from '../authorizer/contract.ts';
import { serviceAddresses } from '../config/addresses.ts';
import { isFederation } from '../config/connection-traits.ts';
import { deployment } from '../config/deployment.ts';
import type { Connection } from '../store/records.ts';

/** The levels at which we have an entity ID or an IdP of our own, after `base`. */
export function levelsWithOwnEntity({ settings, idp }: Connection): string[] {
  if (!isFederation(settings)) return [];
  return Object.keys(settings.levels).filter(
    (level) => settings.levels[level]?.entityId ?? Object.hasOwn(idp?.entityIds ?? {}, level),
  );
}

/** The issuer and the audience of a response for this level. */
export function partiesAt({ name, settings, idp }: Connection, level: string) {
  return {
    idp: idp?.entityIds[level] ?? idp?.entityIds[BASE_LEVEL] ?? '',
    audience: serviceAddresses(deployment().issuer, name, settings, level).entityId,
  };
}

/** Whether a response for this level differs, in issuer or audience, from those for `base` and every weaker level. */
export function hasOwnIssuerOrAudience(connection: Connection, level: string): boolean {
  const parties = (each: string) => JSON.stringify(partiesAt(connection, each));
  return (
    [BASE_LEVEL, ...Object.keys(connection.settings.levels)].find((each) => parties(each) === parties(level)) === level
  );
}

export function levelOfEntity(connection: Connection, entityIds: (string | undefined)[]): string | undefined {
  const { name, settings } = connection;
  return [BASE_LEVEL, ...levelsWithOwnEntity(connection)].find((level) =>
    entityIds.includes(serviceAddresses(deployment().issuer, name, settings, level).entityId),
  );
}
