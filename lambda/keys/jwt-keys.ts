import { createPublicKey, generateKeyPair } from 'node:crypto';
import { promisify } from 'node:util';
import { calculateJwkThumbprint } from 'jose';
import { GatehouseError } from '../errors/index.ts';
import { orNotFound } from '../errors/not-found.ts';
import { log } from '../runtime/log.ts';
import type { PublishedRing, Ring } from '../store/records.ts';
import { changeRing, ensureRing } from './change-ring.ts';
import { jwtRing, keysOf, type JwtKey } from './rings.ts';

// API Gateway's native JWT authorizer may keep a key set for two hours, so a key is published longer before it signs.
const PUBLISHED_BEFORE_USE_MS = 3 * 3_600_000;

async function generateJwtKey(): Promise<JwtKey> {
  const { privateKey } = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
  const { n = '', e = '' } = createPublicKey(privateKey).export({ format: 'jwk' });
  const kid = await calculateJwkThumbprint({ kty: 'RSA', n, e });
  return { jwk: { kty: 'RSA', kid, n, e }, privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString() };
}

async function freshRing(): Promise<Ring<JwtKey>> {
  const [current, next] = await Promise.all([generateJwtKey(), generateJwtKey()]);
  return { current, next };
}

export const ensureJwtKeys = () => ensureRing(jwtRing, freshRing);

export const mayRotate = ({ changedAt }: PublishedRing<unknown>) => Date.now() - changedAt >= PUBLISHED_BEFORE_USE_MS;

export async function rotated({ current, next }: Ring<JwtKey>): Promise<Ring<JwtKey>> {
  return { next: await generateJwtKey(), current: next ?? current, previous: current };
}

export async function rotateJwtKeys(actor: string): Promise<void> {
  await changeRing(jwtRing, (keys, published) => {
    if (!mayRotate(published)) throw new GatehouseError('rotation_too_soon');
    return rotated(keys);
  });
  log.audit('keys_rotated', actor, { keys: 'jwt' });
}

/** Takes one key, or all, out of the ring at once. Their tokens are refused, and sessions get new ones by refreshing. */
export async function withdrawJwtKey(kid: string, actor: string): Promise<void> {
  await changeRing(jwtRing, async (keys) => {
    if (kid === 'all') return freshRing();
    const leaked = orNotFound(
      'key',
      kid,
      keysOf(keys).find(({ jwk }) => jwk.kid === kid),
    );
    const { current, next, previous } = keys;
    if (leaked === previous) return { current, next };
    return { ...(leaked === current ? await rotated(keys) : { current, next: await generateJwtKey() }), previous };
  });
  log.audit('keys_withdrawn', actor, { keys: 'jwt', kid });
}
