// The SAML key changes in three steps, each on command, since every IdP must have the new certificate before it signs.
import { GatehouseError } from '../errors/index.ts';
import type { SpKey } from '../protocols/types.ts';
import { checkSpKey, generateSpKey } from '../protocols/xml/new-key.ts';
import { log } from '../runtime/log.ts';
import { changeRing, ensureRing } from './change-ring.ts';
import { samlRing } from './rings.ts';

const COMMON_NAME = 'Gatehouse';

export const ensureSamlKeys = () => ensureRing(samlRing, async () => ({ current: await generateSpKey(COMMON_NAME) }));

/** Publishes a second certificate, new or imported. It decrypts at once, but does not sign yet. */
export async function stageSamlKey(imported: SpKey | undefined, actor: string): Promise<void> {
  const next = imported ? checkSpKey(imported) : await generateSpKey(COMMON_NAME);
  await changeRing(samlRing, (keys) => {
    if (keys.next && keys.next.certificate !== next.certificate) {
      throw new GatehouseError('rollover_order', {
        detail: 'A certificate is already staged, and IdPs may hold it. Promote it first.',
      });
    }
    return { ...keys, next };
  });
  log.audit('keys_staged', actor, { keys: 'saml' });
}

/** The staged key signs from now on. The old one is no longer published, but still decrypts. */
export async function promoteSamlKey(actor: string): Promise<void> {
  await changeRing(samlRing, ({ next, current }) => {
    if (!next) throw new GatehouseError('rollover_order', { detail: 'No certificate is staged.' });
    return { current: next, previous: current };
  });
  log.audit('keys_promoted', actor, { keys: 'saml' });
}

export async function retireSamlKey(actor: string): Promise<void> {
  await changeRing(samlRing, ({ next, current, previous }) => {
    if (!previous) throw new GatehouseError('rollover_order', { detail: 'There is no previous key to retire.' });
    return { next, current };
  });
  log.audit('keys_retired', actor, { keys: 'saml' });
}
