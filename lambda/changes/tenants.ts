import type { TenantSettings } from '../config/app.ts';
import { readBy } from '../directory/entries.ts';
import { membersOf } from '../directory/tenants.ts';
import { hasUsers } from '../directory/user-list.ts';
import { GatehouseError } from '../errors/index.ts';
import { orNotFound } from '../errors/not-found.ts';
import { allSettledOrThrow, inBatches } from '../runtime/promises.ts';
import { announceEndOfSessions } from '../sessions/notices.ts';
import { layout } from '../store/layout.ts';
import type { Tenant } from '../store/records.ts';
import * as table from '../store/table.ts';
import { dropTenantFromApps } from './app-lists.ts';
import { assertOwned, audit, newEntry, removeEntry, setEntryEnabled, writeEntry, type Author } from './entries.ts';
import { withDirectoryLock } from './lock.ts';
import { settleDomains } from './revoke.ts';
import type { SaveRequest } from './save-request.ts';

export async function saveTenant({
  name,
  author,
  settingsFor,
  enabled,
  expiresAt,
}: SaveRequest<Tenant, TenantSettings>): Promise<Tenant> {
  const tenant = await withDirectoryLock(() =>
    writeEntry('tenant', name, (before) => {
      const settings = settingsFor(before);
      // The stack may take over a tenant that came to be because a connection named it.
      if (author.via === 'api') assertOwned('tenant', before, author);
      return {
        ...(before ?? { ...newEntry(name, author, expiresAt), enabled: enabled ?? true }),
        ...(author.via === 'stack' && { declaredBy: author.via, expiresAt: undefined }),
        settings,
      };
    }),
  );
  audit('tenant', 'saved', name, author, { revision: tenant.revision });
  return tenant;
}

/** Makes the tenant that a connection or app names exist, and last as long as that does. Call it under `withDirectoryLock`. */
export async function ensureTenant(name: string, author: Author, expiresAt?: number): Promise<Tenant> {
  let isChanged = true;
  const tenant = await writeEntry('tenant', name, (before) => {
    if (!before) return { ...newEntry(name, { ...author, via: 'api' }, expiresAt), settings: {} };
    isChanged = (before.expiresAt ?? Infinity) < (expiresAt ?? Infinity);
    return isChanged ? { ...before, expiresAt } : before;
  });
  if (isChanged) audit('tenant', 'saved', name, author, { revision: tenant.revision });
  return tenant;
}

export async function setTenantEnabled(name: string, enabled: boolean, author: Author): Promise<Tenant> {
  const tenant = await setEntryEnabled('tenant', name, enabled, author);
  const connections = await readBy('connection', 'tenant', name);
  await allSettledOrThrow([
    settleDomains(...connections),
    !enabled && announceEndOfSessions(tenant.handle, connections),
  ]);
  return tenant;
}

/** Added today, and nobody has ever been its user. */
async function isUnused({ name, createdAt }: Tenant): Promise<boolean> {
  if (Date.now() - createdAt > 86_400_000) return false;
  const left = await table.allWithPrefix(layout.formerUsers(), `${name}.`);
  return !(await inBatches(left, ({ value }) => hasUsers(value))).includes(true);
}

export function removeTenant(name: string, author: Author): Promise<Tenant> {
  async function check() {
    const members = await membersOf(name);
    if (members.length > 0)
      throw new GatehouseError('tenant_in_use', { detail: `The tenant "${name}" still has ${members.join(', ')}.` });
  }
  // A deploy that rolls back must leave the lists as it found them.
  const cleanUp = async (tenant: Tenant) =>
    author.via === 'stack' && (await isUnused(tenant)) ? undefined : dropTenantFromApps(tenant);
  return removeEntry('tenant', name, author, { check, cleanUp });
}

/** For a tenant that the stack no longer declares. One that still has connections or apps passes to the admin API. */
export async function undeclareTenant(name: string, author: Author): Promise<Tenant> {
  if ((await membersOf(name)).length === 0) return removeTenant(name, author);
  return withDirectoryLock(() =>
    writeEntry('tenant', name, (tenant) => ({ ...orNotFound('tenant', name, tenant), declaredBy: 'api' })),
  );
}
