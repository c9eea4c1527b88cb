// Which connection a sign-in goes to. Nothing here lists the owner's customers: a connection is offered only if it is
// `listed`, or to someone who has already named its tenant or one of its domains.
import { appAllowsConnection } from '../directory/apps.ts';
import { domainOf } from '../directory/domains.ts';
import { connectionsIfFew, findBy, findEntries, findEntry } from '../directory/entries.ts';
import { GatehouseError } from '../errors/index.ts';
import type { App, Connection, Tenant } from '../store/records.ts';

const FEW = 10;
const PROVIDER_NAMES = { google: 'Google', entra: 'Microsoft', github: 'GitHub', facebook: 'Facebook', x: 'X' };

export interface ConnectionHints {
  connection?: string;
  tenant?: string;
  loginHint?: string;
}

export interface Choices {
  offered: Connection[];
  tenant?: Tenant;
  /** No connection has the domain of the e-mail address that was given. */
  unmatched?: boolean;
}

export function providerName({ name, settings }: Connection): string {
  const preset = 'preset' in settings && settings.preset ? PROVIDER_NAMES[settings.preset] : undefined;
  return settings.displayName ?? preset ?? (settings.type === 'password' ? 'a password' : name);
}

const usable = (connections: Connection[], app: App | undefined, tenant?: string) =>
  connections.filter(
    (each) =>
      each.enabled && each.switchedOnAt && appAllowsConnection(app, each) && (tenant ?? each.tenant) === each.tenant,
  );

async function namedConnection(name: string, tenant: string | undefined, app: App | undefined): Promise<Connection> {
  const connection = await findEntry('connection', name);
  if (!connection || (tenant ?? connection.tenant) !== connection.tenant)
    throw new GatehouseError('connection_unknown', { received: name });
  if (!appAllowsConnection(app, connection)) throw new GatehouseError('connection_not_for_app', { received: name });
  return connection;
}

/** What the sign-in page and `/providers` offer. */
export async function choicesFor(app: App | undefined, tenantName: string | undefined): Promise<Choices> {
  if (tenantName === undefined) {
    const listed = usable(await findBy('connection', 'listed'), app);
    const owners = await findEntries('tenant', [...new Set(listed.map(({ tenant }) => tenant))]);
    return { offered: listed.filter(({ tenant }) => owners.some(({ name, enabled }) => enabled && name === tenant)) };
  }
  const [tenant, connections] = await Promise.all([
    findEntry('tenant', tenantName),
    findBy('connection', 'tenant', tenantName),
  ]);
  if (!tenant?.enabled) throw new GatehouseError('tenant_unknown', { received: tenantName });
  return { tenant, offered: usable(connections, app) };
}

/** Every connection that could serve the app, where they are few enough to look at. */
async function candidatesIfFew(app: App | undefined): Promise<Connection[]> {
  const { connections, tenants } = app?.settings ?? {};
  if (connections) return connections.length > FEW ? [] : findEntries('connection', connections);
  if (!tenants) return connectionsIfFew();
  return tenants.length > FEW
    ? []
    : (await Promise.all(tenants.map((tenant) => findBy('connection', 'tenant', tenant)))).flat();
}

/** Gives the one connection that fits, or else what to offer. */
export async function chooseConnection(
  { connection, tenant, loginHint }: ConnectionHints,
  app: App | undefined,
): Promise<Connection | Choices> {
  if (connection !== undefined) return namedConnection(connection, tenant, app);
  const domain = domainOf(loginHint);
  const ofDomain = domain ? usable(await findBy('connection', 'domain', domain), app, tenant) : [];
  const ssoOnly = ofDomain.some(({ settings }) => settings.ssoOnly);
  const byDomain = ofDomain.filter(({ settings }) => !ssoOnly || settings.type !== 'password');
  if (byDomain[0])
    return byDomain.length === 1
      ? byDomain[0]
      : { offered: byDomain, tenant: await findEntry('tenant', byDomain[0].tenant) };

  const ofTenant = tenant === undefined ? undefined : await choicesFor(app, tenant);
  const known = ofTenant ? await findBy('connection', 'tenant', String(tenant)) : await candidatesIfFew(app);
  const fitting = usable(known, app);
  if (fitting.length === 1 && fitting[0]) return fitting[0];
  // A sole connection that is switched off is better explained than hidden behind an empty page.
  if (known.length === 1 && known[0]) return namedConnection(known[0].name, tenant, app);
  if (ofTenant && fitting.length === 0)
    throw new GatehouseError('connection_unknown', {
      detail: `No connection of the tenant "${tenant}" is open to this app.`,
    });
  return { ...(ofTenant ?? (await choicesFor(app, undefined))), unmatched: loginHint !== undefined };
}
