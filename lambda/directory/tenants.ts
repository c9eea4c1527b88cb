import { readBy } from './entries.ts';

/** The connections and apps that belong to a tenant, in words for a message. */
export async function membersOf(tenant: string): Promise<string[]> {
  const [connections, apps] = await Promise.all([
    readBy('connection', 'tenant', tenant),
    readBy('app', 'tenant', tenant),
  ]);
  return [...connections.map(({ name }) => `connection "${name}"`), ...apps.map(({ name }) => `app "${name}"`)];
}
