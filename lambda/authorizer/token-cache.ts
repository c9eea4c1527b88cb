import type { Verified } from './jwt.ts';

const CAPACITY = 1000;

/** A token ends in its signature. Hashing all of it for the lookup would take half of a remembered token's time. */
const endOf = (token: string) => token.slice(-24);

/** The tokens that passed most recently. Only those get in, so a stranger cannot push them out. */
export function tokenCache() {
  const entries = new Map<string, { token: string; verified: Verified }>();
  // A map's iterator sees later additions. A new one each time would first walk past all that have been deleted.
  const oldestFirst = entries.keys();

  return {
    get(token: string): Verified | undefined {
      const entry = entries.get(endOf(token));
      if (entry?.token !== token) return undefined;
      return entry.verified;
    },
    add(token: string, verified: Verified): void {
      entries.set(endOf(token), { token, verified });
      if (entries.size > CAPACITY) entries.delete(oldestFirst.next().value ?? '');
    },
  };
}
