// Secrets Manager's four steps, each of which may be repeated. They run seconds apart, far too fast for key caches,
// so one rotation only moves the ring on by one place.
import { createPublicKey } from 'node:crypto';
import type { SecretsManagerRotationEvent } from 'aws-lambda';
import { GatehouseError } from '../errors/index.ts';
import { log } from '../runtime/log.ts';
import type { Ring } from '../store/records.ts';
import { findSecret, markCurrent, putPending, secretAt, unmarkPending } from '../store/secrets.ts';
import * as table from '../store/table.ts';
import { publicRing } from './change-ring.ts';
import { mayRotate, rotated } from './jwt-keys.ts';
import { jwtRing, keysOf, type JwtKey } from './rings.ts';

interface PendingRing extends Ring<JwtKey> {
  /** The version that it was made from. */
  basedOn: string;
}

const findPending = async (version: string) => (await findSecret<PendingRing>(jwtRing.secretId, version))?.value;

async function createPending(version: string): Promise<void> {
  if (await findPending(version)) return;
  const published = await table.get(jwtRing.key);
  if (!published) throw new GatehouseError('keys_missing');
  const keys = await jwtRing.privateKeys(published);
  const pending: PendingRing = {
    ...(mayRotate(published) ? await rotated(keys) : keys),
    basedOn: published.secretVersion,
  };
  await putPending(jwtRing.secretId, pending, version);
}

function assertKeysMatch(keys: Ring<JwtKey>): void {
  const whole = keysOf(keys).every(
    ({ jwk, privateKey }) => createPublicKey(privateKey).export({ format: 'jwk' }).n === jwk.n,
  );
  if (!whole) throw new Error('A signing key does not match its public half.');
}

async function testPending(version: string): Promise<void> {
  // Turning rotation on runs this step alone, with nothing pending.
  assertKeysMatch((await findPending(version)) ?? (await jwtRing.privateKeys()));
}

async function publishPending(version: string): Promise<void> {
  const pending = await secretAt<PendingRing>(jwtRing.secretId, version);
  // The step before may have come too soon to see this version.
  assertKeysMatch(pending);
  // If a key was withdrawn in the meantime, the pending ring still holds it and must not be published.
  const published = await table.update(jwtRing.key, (before) =>
    before?.secretVersion === pending.basedOn ? publicRing(jwtRing, pending, version) : undefined,
  );
  if (!published) throw new GatehouseError('keys_missing');
  await markCurrent(jwtRing.secretId, published.secretVersion);
  // Secrets Manager removes AWSPENDING from a finished rotation, and takes it for unfinished if the function does.
  if (published.secretVersion !== version) return unmarkPending(jwtRing.secretId, version);
  log.audit('keys_rotated', 'schedule', { keys: 'jwt', current: published.current.kid });
}

export async function rotationStep({ Step, ClientRequestToken }: SecretsManagerRotationEvent): Promise<void> {
  if (Step === 'createSecret') await createPending(ClientRequestToken);
  if (Step === 'testSecret') await testPending(ClientRequestToken);
  if (Step === 'finishSecret') await publishPending(ClientRequestToken);
}
