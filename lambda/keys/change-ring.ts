import { GatehouseError } from '../errors/index.ts';
import type { PublishedRing, Ring } from '../store/records.ts';
import { findSecret, putSecret } from '../store/secrets.ts';
import * as table from '../store/table.ts';
import type { KeyRing } from './rings.ts';

export function publicRing<Private, Public>(
  ring: KeyRing<Private, Public>,
  keys: Ring<Private>,
  secretVersion: string,
): PublishedRing<Public> {
  const { next, current, previous } = keys;
  return {
    next: next && ring.publicHalf(next),
    current: ring.publicHalf(current),
    previous: previous && ring.publicHalf(previous),
    secretVersion,
    changedAt: Date.now(),
  };
}

/** Makes the first keys. It can be interrupted anywhere and run again, and never replaces keys that exist. */
export async function ensureRing<Private, Public>(
  ring: KeyRing<Private, Public>,
  generate: () => Promise<Ring<Private>>,
): Promise<void> {
  if (await table.get(ring.key)) return;
  const found = await findSecret<Ring<Private>>(ring.secretId);
  const keys = found?.value ?? (await generate());
  await table.create(ring.key, publicRing(ring, keys, found?.version ?? (await putSecret(ring.secretId, keys))));
}

export async function changeRing<Private, Public>(
  ring: KeyRing<Private, Public>,
  change: (keys: Ring<Private>, published: PublishedRing<Public>) => Ring<Private> | Promise<Ring<Private>>,
): Promise<void> {
  await table.update(ring.key, async (published) => {
    if (!published) throw new GatehouseError('keys_missing');
    const keys = await change(await ring.privateKeys(published), published);
    // A rotation may leave AWSPENDING beside AWSCURRENT. Parted from it, that label would block every later rotation.
    const wasPending = (await findSecret(ring.secretId))?.labels.includes('AWSPENDING');
    const labels = wasPending ? ['AWSCURRENT', 'AWSPENDING'] : undefined;
    return publicRing(ring, keys, await putSecret(ring.secretId, keys, labels));
  });
}
