import { constants, verify, X509Certificate, type KeyObject } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Checklist } from '../../errors/checks.ts';
import { MIN_RSA_BITS, sha256Of } from './certificates.ts';

export interface Trust {
  /** PEM. A key that a message offers in KeyInfo counts for nothing. */
  certificates: string[];
  allowWeakCrypto: boolean;
}

export interface SignatureMethod {
  hash: string;
  scheme: 'rsa' | 'rsa-pss' | 'ecdsa';
}

const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';
export const RSA_SHA256 = `${MORE}rsa-sha256`;
export const SHA256 = 'http://www.w3.org/2001/04/xmlenc#sha256';
export const ENVELOPED = 'http://www.w3.org/2000/09/xmldsig#enveloped-signature';
export const EXCLUSIVE_C14N = 'http://www.w3.org/2001/10/xml-exc-c14n#';

export const SIGNATURE_METHODS = new Map<string, SignatureMethod>([
  ['http://www.w3.org/2000/09/xmldsig#rsa-sha1', { hash: 'sha1', scheme: 'rsa' }],
  [RSA_SHA256, { hash: 'sha256', scheme: 'rsa' }],
  [`${MORE}rsa-sha384`, { hash: 'sha384', scheme: 'rsa' }],
  [`${MORE}rsa-sha512`, { hash: 'sha512', scheme: 'rsa' }],
  ['http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1', { hash: 'sha256', scheme: 'rsa-pss' }],
  [`${MORE}ecdsa-sha256`, { hash: 'sha256', scheme: 'ecdsa' }],
  [`${MORE}ecdsa-sha384`, { hash: 'sha384', scheme: 'ecdsa' }],
  [`${MORE}ecdsa-sha512`, { hash: 'sha512', scheme: 'ecdsa' }],
]);

export const DIGEST_METHODS = new Map([
  ['http://www.w3.org/2000/09/xmldsig#sha1', { hash: 'sha1' }],
  [SHA256, { hash: 'sha256' }],
  [`${MORE}sha384`, { hash: 'sha384' }],
  ['http://www.w3.org/2001/04/xmlenc#sha512', { hash: 'sha512' }],
]);

export function unsupportedAlgorithm(name: string, uri: string | undefined, supported: string[], checks: Checklist) {
  return checks.refuse({
    name,
    code: 'algorithm_unsupported',
    expected: supported.map((each) => each.replace(/^.*[/#](?=.)/, '')).join(', '),
    received: uri,
    detail: `The ${name} ${uri ?? '(none named)'} is not supported.`,
  });
}

/** Looks up a signature or digest method, refusing by name one that is unknown, or weak and not allowed. */
export function allowedMethod<Method extends { hash: string }>(
  methods: Map<string, Method>,
  { name, uri }: { name: string; uri: string | undefined },
  trust: Trust,
  checks: Checklist,
): Method {
  const method = methods.get(uri ?? '');
  if (!method) throw unsupportedAlgorithm(name, uri, [...methods.keys()], checks);
  checks.require({
    name,
    holds: method.hash !== 'sha1' || trust.allowWeakCrypto,
    code: 'weak_crypto',
    expected: 'SHA-256 or stronger, unless allowWeakCrypto is on',
    received: uri,
    detail: 'The signature uses SHA-1, which is refused unless allowWeakCrypto is on.',
  });
  return method;
}

export function verifies({ hash, scheme }: SignatureMethod, data: string, key: KeyObject, signature: Buffer): boolean {
  if (key.asymmetricKeyType !== (scheme === 'ecdsa' ? 'ec' : 'rsa')) return false;
  const padding = scheme === 'rsa-pss' ? constants.RSA_PKCS1_PSS_PADDING : undefined;
  const under = (dsaEncoding: 'ieee-p1363' | 'der') => {
    try {
      return verify(hash, Buffer.from(data), { key, padding, dsaEncoding }, signature);
    } catch {
      return false;
    }
  };
  // XML Signature writes ECDSA as r‖s, but OpenSAML signs Redirect messages in DER.
  return under('ieee-p1363') || (scheme === 'ecdsa' && under('der'));
}

export interface Signer {
  certificate: string;
  key: KeyObject;
  fingerprint: string;
}

// Reading a certificate takes longer than checking a signature with it.
const signers = new LRUCache<string, Signer>({
  max: 200,
  memoMethod: (certificate) => {
    const parsed = new X509Certificate(certificate);
    return { certificate, key: parsed.publicKey, fingerprint: sha256Of(parsed) };
  },
});

interface Signed {
  /** Names the checks, as in "assertion signing key". */
  what: string;
  method: SignatureMethod;
  data: string;
  signature: Buffer;
  /** The fingerprint of the certificate that the message claims, which only explains a failure. */
  claimed?: string;
}

/** Finds the trusted certificate whose key made a signature. Its dates do not matter: it only carries the key. */
export function findSigner(
  { what, method, data, signature, claimed }: Signed,
  trust: Trust,
  checks: Checklist,
): Signer {
  const trusted = trust.certificates.map((certificate) => signers.memo(certificate));
  const signer = trusted.find(({ key }) => verifies(method, data, key, signature));
  const name = `${what} signing key`;
  const expected = trusted.map(({ fingerprint }) => fingerprint).join(', ');
  if (!signer) {
    const damaged = trusted.some(({ fingerprint }) => fingerprint === claimed);
    throw checks.refuse({
      name,
      code: damaged ? 'signature_invalid' : 'signature_unknown_key',
      expected,
      received: claimed ?? 'a key that the message does not name',
      detail: damaged
        ? 'The signature names a trusted certificate, but was changed or not made with its key.'
        : undefined,
    });
  }
  const bits = signer.key.asymmetricKeyDetails?.modulusLength;
  checks.require({
    name,
    holds: bits === undefined || bits >= MIN_RSA_BITS || trust.allowWeakCrypto,
    code: 'weak_crypto',
    expected,
    received: bits ? `${signer.fingerprint} (RSA, ${bits} bits)` : signer.fingerprint,
    detail: `The key has fewer than ${MIN_RSA_BITS} bits, which is refused unless allowWeakCrypto is on.`,
  });
  checks.signers.add(signer.fingerprint);
  return signer;
}
