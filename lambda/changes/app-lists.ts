// Apps list tenants and connections by name. When one is removed, whoever is given its name next must not inherit its place.
import { listedBy } from '../config/app-traits.ts';
import { pagesOfEntries, requireEntry } from '../directory/entries.ts';
import { orNotFound } from '../errors/not-found.ts';
import { inBatches } from '../runtime/promises.ts';
import type { App, Connection, Tenant } from '../store/records.ts';
import { withSettings } from './apps.ts';
import { writeEntry } from './entries.ts';

/** Call it under `withDirectoryLock`. */
async function changeApps(isConcerned: (app: App) => boolean, change: (app: App) => App): Promise<void> {
  for await (const apps of pagesOfEntries('app')) {
    await inBatches(apps.filter(isConcerned), ({ name }) =>
      writeEntry('app', name, (app) => change(orNotFound('app', name, app))),
    );
  }
}

/** An earlier claim stands, or removing the newcomer and adding it again would let it in. */
const reserved = (app: App, listing: string, tenantId: string): App => ({
  ...app,
  listed: { ...app.listed, [listing]: { tenantId, ...app.listed?.[listing] } },
});

/** The same tenant may add a connection of that name again, as it does to replace one. */
export async function reserveConnectionName({ name, tenant }: Connection): Promise<void> {
  const [listing, { id }] = [`connection ${name}`, await requireEntry('tenant', tenant)];
  await changeApps(
    ({ settings }) => listedBy(settings).includes(listing),
    (app) => reserved(app, listing, id),
  );
}

/** Takes a tenant and its connections off every list. Only a deploy may change an app that the stack declares, so there the name stays, and admits nobody. */
export async function dropTenantFromApps({ name, id }: Tenant): Promise<void> {
  const listing = `tenant ${name}`;
  const isGone = (app: App, each: string) => each === listing || app.listed?.[each]?.tenantId === id;
  function without(app: App): App {
    const { tenants, connections } = app.settings;
    return withSettings(app, {
      ...app.settings,
      tenants: tenants?.filter((each) => each !== name),
      connections: connections?.filter((each) => !isGone(app, `connection ${each}`)),
    });
  }
  await changeApps(
    (app) => listedBy(app.settings).some((each) => (app.declaredBy === 'api' ? isGone(app, each) : each === listing)),
    (app) => (app.declaredBy === 'api' ? without(app) : reserved(app, listing, id)),
  );
}
