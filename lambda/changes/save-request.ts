import { isObject } from '../config/objects.ts';
import type { Author } from './entries.ts';

/** A request to add or change a connection, tenant or app. */
export interface SaveRequest<Entry, Settings> {
  name: string;
  author: Author;
  /** Gives the checked settings, from the entry as it stands once we hold the lock. */
  settingsFor: (before: Entry | undefined) => Settings;
  /** These two apply only to a new entry. */
  enabled?: boolean;
  expiresAt?: number;
}

/** JSON Merge Patch (RFC 7396): objects merge, `null` removes, and all else replaces. */
export function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch;
  const merged = new Map(Object.entries(isObject(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, mergePatch(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}
