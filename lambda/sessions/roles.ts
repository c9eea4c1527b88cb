import type { ConnectionSettings } from '../config/connection.ts';

/** The roles that the owner's mapping gives these groups. A connection that maps none has no `roles` claim. */
export function rolesOf(groups: ReadonlySet<string> | undefined, { roles }: ConnectionSettings): string[] | undefined {
  const mapping = Object.entries(roles);
  if (mapping.length === 0) return undefined;
  return mapping.flatMap(([role, granting]) => (granting.some((group) => groups?.has(group)) ? role : []));
}
