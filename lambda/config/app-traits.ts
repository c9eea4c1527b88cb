// What follows from an app's settings. It is apart from the schema, which the token routes need not load.
import type { AppSettings } from './app.ts';

/** Otherwise it is a machine client, and has no sessions. */
export const signsPeopleIn = ({ origins, redirectUris }: AppSettings) => origins.length + redirectUris.length > 0;

export const audiencesOf = ({ audience, otherAudiences }: AppSettings) => [...new Set([audience, ...otherAudiences])];

/** There is no consent page, so a tenant's own app gets only that tenant's people unless it lists others. */
export function allowsConnection(
  settings: AppSettings | undefined,
  { name, tenant }: Record<'name' | 'tenant', string>,
) {
  const { tenant: owner = tenant, tenants = [owner], connections } = settings ?? {};
  return tenants.includes(tenant) && (connections?.includes(name) ?? true);
}
