// Which keys have signed sign-ins for a connection. Anyone can copy an IdP's entity ID and certificate into their own
// metadata, but only that IdP can sign a response for them.
import type { Checklist } from '../errors/checks.ts';
import { Cache } from '../runtime/cache.ts';
import { bestEffort } from '../runtime/log.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { Connection } from '../store/records.ts';
import * as table from '../store/table.ts';

const KEPT_MS = 400 * 86_400_000;

const recorded = new Cache<true>(86_400_000);

export function recordSigners({ id, settings, expiresAt }: Connection, { signers }: Checklist): Promise<void> {
  const record = (fingerprint: string) =>
    recorded.get(`${id} ${fingerprint}`, async () => {
      await table.put(layout.signer(id, fingerprint), true, expiresAt ?? Date.now() + KEPT_MS);
      return true as const;
    });
  return bestEffort(
    'record a signing key',
    allSettledOrThrow(settings.type === 'saml' ? [...signers].map(record) : []),
  );
}

export const hasSignedFor = async ({ id }: Connection, fingerprint: string) =>
  Boolean(await table.get(layout.signer(id, fingerprint)));
