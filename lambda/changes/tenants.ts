import type { TenantSettings } from '../config/app.ts';
import { membersOf } from '../directory/tenants.ts';
import { GatehouseError } from '../errors/index.ts';
import { orNotFound } from '../errors/not-found.ts';
import type { Tenant } from '../store/records.ts';
import { assertOwned, audit, newEntry, removeEntry, writeEntry, type Author } from './entries.ts';
import { withDirectoryLock } from './lock.ts';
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
export async function ensureTenant(name: string, author: Author, expiresAt?: number): Promise<void> {
  let isChanged = true;
  const { revision } = await writeEntry('tenant', name, (before) => {
    if (!before) return { ...newEntry(name, { ...author, via: 'api' }, expiresAt), settings: {} };
    isChanged = (before.expiresAt ?? Infinity) < (expiresAt ?? Infinity);
    return isChanged ? { ...before, expiresAt } : before;
  });
  if (isChanged) audit('tenant', 'saved', name, author, { revision });
}

export function removeTenant(name: string, author: Author): Promise<Tenant> {
  return removeEntry('tenant', name, author, async () => {
    const members = await membersOf(name);
    if (members.length > 0)
      throw new GatehouseError('tenant_in_use', { detail: `The tenant "${name}" still has ${members.join(', ')}.` });
  });
}

/** For a tenant that the stack no longer declares. One that still has connections or apps passes to the admin API. */
export async function undeclareTenant(name: string, author: Author): Promise<Tenant> {
  if ((await membersOf(name)).length === 0) return removeTenant(name, author);
  return withDirectoryLock(() =>
    writeEntry('tenant', name, (tenant) => ({ ...orNotFound('tenant', name, tenant), declaredBy: 'api' })),
  );
}
