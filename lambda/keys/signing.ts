import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { SignJWT, jwtVerify, type JWTPayload, type JWTVerifyOptions } from 'jose';
import { ACCESS_TOKEN_ALGORITHM } from '../authorizer/contract.ts';
import { deployment } from '../config/deployment.ts';
import { jwtRing, keysOf } from './rings.ts';

// A key ID is its key's thumbprint, so these never go stale.
const privateKeys = new Map<string, KeyObject>();
const publicKeys = new Map<string, KeyObject>();

function remembered(keys: Map<string, KeyObject>, kid: string, make: () => KeyObject): KeyObject {
  return keys.get(kid) ?? (keys.set(kid, make()).get(kid) as KeyObject);
}

export type Signer = (type: string, claims: JWTPayload) => Promise<string>;

/** Loads the current key. Do this before using up a code or a refresh token, since it can fail and signing cannot. */
export async function loadSigner(): Promise<Signer> {
  const { jwk, privateKey } = (await jwtRing.privateKeys()).current;
  const key = remembered(privateKeys, jwk.kid, () => createPrivateKey(privateKey));
  return (typ, claims) =>
    new SignJWT({ iat: Math.floor(Date.now() / 1000), ...claims, iss: deployment().issuer })
      .setProtectedHeader({ alg: ACCESS_TOKEN_ALGORITHM, typ, kid: jwk.kid })
      .sign(key);
}

/** The claims of a token of this type that we signed, or nothing. */
export async function readOwnToken<Claims>(
  token: string,
  typ: string,
  options: JWTVerifyOptions = {},
): Promise<Claims | undefined> {
  const ring = keysOf(await jwtRing.published());
  const keyFor = ({ kid }: { kid?: string }) => {
    const jwk = ring.find((each) => each.kid === kid);
    if (!jwk) throw new Error('unknown key');
    return remembered(publicKeys, jwk.kid, () => createPublicKey({ key: { ...jwk }, format: 'jwk' }));
  };
  const required = { typ, issuer: deployment().issuer, algorithms: [ACCESS_TOKEN_ALGORITHM], requiredClaims: ['exp'] };
  return jwtVerify(token, keyFor, { ...options, ...required }).then(
    ({ payload }) => payload as Claims,
    () => undefined,
  );
}
