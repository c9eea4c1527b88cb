// Secrets Manager's four steps, each of which may be repeated. They run seconds apart, far too fast for key caches,
// so one rotation only moves the ring on by one place.
import { createPublicKey } from 'node:crypto';
import type { SecretsManagerRotationEvent } from 'aws-lambda';
import { GatehouseError } from '../errors/index.ts';
import { log } from '../runtime/log.ts';
import { jwtRing, keysOf, type JwtKey } from '../store/key-rings.ts';
import type { Ring } from '../store/records.ts';
import { findSecret, markCurrent, putSecret, unmarkPending } from '../store/secrets.ts';
import * as table from '../store/table.ts';
import { advanced, mayAdvance } from './jwt-keys.ts';
import { publicRing } from './key-rings.ts';

interface PendingRing extends Ring<JwtKey> {
  /** The version that it was made from. */
  basedOn: string;
}

const findPending = async (version: string) => (await findSecret<PendingRing>(jwtRing.secretId, version))?.value;

async function createPending(version: string): Promise<void> {
  if (await findPending(version)) return;
  const published = await table.get(jwtRing.key);
  if (!published) throw new GatehouseError('keys_missing');
  const keys = await jwtRing.whole(published);
  const pending: PendingRing = {
    ...(mayAdvance(published) ? await advanced(keys) : keys),
    basedOn: published.secretVersion,
  };
  await putSecret(jwtRing.secretId, pending, version);
}

async function testPending(version: string): Promise<void> {
  // Turning rotation on runs this step alone, with nothing pending.
  const keys = (await findPending(version)) ?? (await jwtRing.whole());
  const whole = keysOf(keys).every(
    ({ jwk, privateKey }) => createPublicKey(privateKey).export({ format: 'jwk' }).n === jwk.n,
  );
  if (!whole) throw new Error('A signing key does not match its public half.');
}

async function publishPending(version: string): Promise<void> {
  const pending = await findPending(version);
  if (!pending) throw new GatehouseError('keys_missing', { detail: `The pending version ${version} holds no keys.` });
  // If a key was withdrawn in the meantime, the pending ring still holds it and must not be published.
  const published = await table.update(jwtRing.key, (before) =>
    before?.secretVersion === pending.basedOn ? publicRing(jwtRing, pending, version) : undefined,
  );
  if (!published) throw new GatehouseError('keys_missing');
  await markCurrent(jwtRing.secretId, published.secretVersion);
  await unmarkPending(jwtRing.secretId, version);
  if (published.secretVersion === version)
    log.audit('keys_rotated', 'schedule', { keys: 'jwt', current: published.current.kid });
}

export async function rotationStep({ Step, ClientRequestToken }: SecretsManagerRotationEvent): Promise<void> {
  if (Step === 'createSecret') await createPending(ClientRequestToken);
  if (Step === 'testSecret') await testPending(ClientRequestToken);
  if (Step === 'finishSecret') await publishPending(ClientRequestToken);
}
