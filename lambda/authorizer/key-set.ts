import type { CryptoKey, JSONWebKeySet, JWSHeaderParameters } from 'jose';
import { JWKSMultipleMatchingKeys, JWKSNoMatchingKey } from 'jose/errors';
import { createLocalJWKSet } from 'jose/jwks/local';
import { fetchJson } from './fetch-json.ts';
import { RemoteCopy, type Environment } from './remote-copy.ts';

/** Finds the one key that fits a token's `kid` and `alg`. */
export type KeySet = (header: JWSHeaderParameters) => Promise<CryptoKey | undefined>;

export function keySetOf(jwks: unknown): KeySet {
  const find = createLocalJWKSet(jwks as JSONWebKeySet);
  return (header) =>
    find(header).catch((error: unknown) => {
      if (error instanceof JWKSNoMatchingKey || error instanceof JWKSMultipleMatchingKeys) return undefined;
      throw error;
    });
}

export function remoteKeySet(url: string, usableMs: number, environment: Environment): RemoteCopy<KeySet> {
  const load = async () => keySetOf(await fetchJson(url));
  return new RemoteCopy({ what: 'keys', url, usableMs, load }, environment);
}
