import { serviceAddresses } from '../config/addresses.ts';
import { BASE_LEVEL, isFederation } from '../config/connection.ts';
import { deployment } from '../config/deployment.ts';
import { findEntry } from '../directory/entries.ts';
import { GatehouseError } from '../errors/index.ts';
import { keysOf, samlRing } from '../keys/rings.ts';
import type { ServiceProvider, Services } from '../protocols/types.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { invoke } from '../store/functions.ts';
import { readIdpSecret } from '../store/idp-secret.ts';
import { idpAndAudience } from '../store/layout.ts';
import type { Connection, Tenant } from '../store/records.ts';
import { readOwnersSecret } from '../store/secrets.ts';

export const spKeys: Services['spKeys'] = async () => keysOf(await samlRing.privateKeys());

/** Gives the connection's tenant, if both are switched on. A test sign-in comes before the connection is. */
export async function assertConnectionEnabled(connection: Connection, testing = false): Promise<Tenant> {
  const tenant = await findEntry('tenant', connection.tenant);
  if (!connection.enabled || !tenant?.enabled)
    throw new GatehouseError('connection_disabled', { received: connection.name });
  if (!connection.switchedOnAt && !testing)
    throw new GatehouseError('connection_not_ready', { received: connection.name });
  return tenant;
}

/** The connection that something began at, unless its name has since been given to another. */
export async function requireSameConnection({
  connection: name,
  connectionId,
}: {
  connection: string;
  connectionId: string;
}): Promise<Connection> {
  const connection = await findEntry('connection', name);
  if (connection?.id !== connectionId) throw new GatehouseError('connection_unknown', { received: name });
  return connection;
}

/** The levels at which we have an entity ID or an IdP of our own, after `base`. */
export function levelsWithOwnEntity({ settings, idp }: Connection): string[] {
  if (!isFederation(settings)) return [];
  return Object.keys(settings.levels).filter(
    (level) => settings.levels[level]?.entityId ?? Object.hasOwn(idp?.entityIds ?? {}, level),
  );
}

/** Whether an answer for this level differs, in issuer or audience, from those for `base` and every weaker level. */
export function hasOwnIssuerOrAudience({ name, settings, idp }: Connection, level: string): boolean {
  const partiesAt = (each: string) =>
    idpAndAudience(
      idp?.entityIds[each] ?? idp?.entityIds[BASE_LEVEL] ?? '',
      serviceAddresses(deployment().issuer, name, settings, each).entityId,
    );
  return [BASE_LEVEL, ...Object.keys(settings.levels)].find((each) => partiesAt(each) === partiesAt(level)) === level;
}

export function levelOfEntity(connection: Connection, entityIds: (string | undefined)[]): string | undefined {
  const { name, settings } = connection;
  return [BASE_LEVEL, ...levelsWithOwnEntity(connection)].find((level) =>
    entityIds.includes(serviceAddresses(deployment().issuer, name, settings, level).entityId),
  );
}

/** What an adapter is given. */
export async function serviceProviderOf(connection: Connection, level = BASE_LEVEL): Promise<ServiceProvider> {
  const { name, settings } = connection;
  const { issuer, allowLoopbackHttp } = deployment();
  const [secret] = await allSettledOrThrow([readIdpSecret(connection), settings.type === 'saml' && spKeys()]);
  const idp = (Object.hasOwn(secret, level) ? secret[level] : secret[BASE_LEVEL])?.idp;
  if (isFederation(settings) && !idp) throw new GatehouseError('connection_not_ready', { received: name });
  const services = { spKeys, readSecret: readOwnersSecret, invoke, allowLoopbackHttp };
  return { name, settings, idp, ...serviceAddresses(issuer, name, settings, level), services, now: Date.now() };
}
