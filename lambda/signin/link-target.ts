import { appAllowsConnection } from '../directory/apps.ts';
import { domainsOf, isClosed } from '../directory/domains.ts';
import { findBy, findEntry, handlesOf } from '../directory/entries.ts';
import { GatehouseError } from '../errors/index.ts';
import type { App, Connection, Tenant, User, UserLink } from '../store/records.ts';

export interface LinkTarget {
  connection: Connection;
  tenant: Tenant;
  /** The user's subject at that connection. */
  userLink: UserLink;
  user: User;
  /** The handles of all that the link rests on, joined. Disabling any of them changes it, and so spoils the link. */
  handles: string;
}

/** The connection that the link was made at, or the one that took its users over through `formerId`. */
async function connectionOf({ connection, usersId }: UserLink, tenant: string): Promise<Connection | undefined> {
  const named = await findEntry('connection', connection);
  if (named?.usersId === usersId) return named;
  return (await findBy('connection', 'tenant', tenant)).find((each) => each.usersId === usersId);
}

export const domainsOfUser = ({ email, links }: User) => domainsOf([email, ...links.map(({ subject }) => subject)]);

/** Whether this client may sign this user in to this app. It is asked when a link is made, and again when it is used. */
export async function linkTarget(client: App, app: App, user: User | undefined): Promise<LinkTarget> {
  if (!client.settings.oneTimeLinksFor.includes(app.name))
    throw new GatehouseError('link_not_allowed', { received: app.name });
  // Another tenant's user looks like no user at all.
  if (!user?.enabled || user.tenant !== client.settings.tenant) throw new GatehouseError('link_user_unknown');
  for (const domain of domainsOfUser(user)) if (await isClosed(domain)) throw new GatehouseError('sso_required');
  const tenant = await findEntry('tenant', user.tenant);
  for (const link of user.links) {
    const connection = await connectionOf(link, user.tenant);
    if (tenant?.enabled && connection?.enabled && appAllowsConnection(app, connection)) {
      const handles = handlesOf(client, app, user, tenant, connection);
      return { connection, tenant, userLink: link, user, handles };
    }
  }
  throw new GatehouseError('connection_disabled', { detail: "None of the user's connections is open to this app." });
}
