import { createHash, X509Certificate, type KeyObject } from 'node:crypto';
import { binaryKindOf, isDer } from '../../config/file-kinds.ts';
import { decodeText } from '../../config/text.ts';
import { GatehouseError } from '../../errors/index.ts';

export const MIN_RSA_BITS = 2048;

const PEM_BEGIN = /-----\s*BEGIN\s+(?:X509\s+|TRUSTED\s+)?CERTIFICATE\s*-----/;

/** What people hand over by mistake. Only the kind is ever named, since it may be a secret. */
const MISTAKES: [RegExp, string][] = [
  [/BEGIN [A-Z ]{0,12}PRIVATE KEY/, 'a private key'],
  [/BEGIN [A-Z ]{0,12}PUBLIC KEY/, 'a bare public key'],
  [/BEGIN [A-Z ]{0,12}CERTIFICATE REQUEST/, 'a certificate request'],
  [/BEGIN PKCS7/, 'a PKCS #7 bundle'],
  [/^\s*</, 'XML or HTML'],
  [/^\s*(?:[\da-f]{2}[: ]?){20,32}\s*$/i, 'a fingerprint'],
  [/\.(?:pem|cer|crt|cert|der)\s*$/i, 'the name of a file'],
  [/^\s*$/, 'empty'],
];

/** Reads one or more certificates from PEM, DER or bare base64, whatever whitespace they have picked up. */
export function readCertificates(input: Uint8Array | string, what = 'The certificate'): X509Certificate[] {
  if (typeof input !== 'string' && isDer(input)) return fromDer(input, what);
  // Copied out of JSON or an environment variable, a PEM has its line breaks spelled out.
  const text = decodeText(input, what).replace(/\\[rn]/g, '\n');
  const [, ...blocks] = text.split(PEM_BEGIN);
  if (blocks.length > 0) return blocks.flatMap((block) => fromBase64(block.split('-----', 1)[0] ?? '', what));

  const mistake = MISTAKES.find(([pattern]) => pattern.test(text))?.[1];
  if (mistake) throw unreadable(`${what} is ${mistake}, not an X.509 certificate.`);
  return fromBase64(text, what);
}

function fromBase64(text: string, what: string): X509Certificate[] {
  const compact = text.replace(/[\s\u200B]+/g, '');
  if (!/^[A-Za-z0-9+/][A-Za-z0-9+/=]*$/.test(compact)) throw unreadable(`${what} is not PEM, DER or base64.`);
  const bytes = Buffer.concat(compact.split(/=+/).map((part) => Buffer.from(part, 'base64')));
  // Some tools encode the whole PEM file once more.
  return bytes.toString('latin1', 0, 10) === '-----BEGIN' ? readCertificates(bytes, what) : fromDer(bytes, what);
}

function fromDer(bytes: Uint8Array, what: string): X509Certificate[] {
  const certificates = [];
  let rest = bytes;
  do {
    const certificate = firstInDer(rest, what);
    certificates.push(certificate);
    rest = rest.subarray(certificate.raw.length);
  } while (isDer(rest));
  return certificates;
}

function firstInDer(bytes: Uint8Array, what: string): X509Certificate {
  try {
    const certificate = new X509Certificate(bytes);
    // OpenSSL decodes the key only when asked, and that must fail here rather than at a sign-in.
    void certificate.publicKey;
    return certificate;
  } catch (cause) {
    const kind = binaryKindOf(bytes);
    if (kind) throw unreadable(`${what} is ${kind}, not an X.509 certificate.`, cause);
    throw unreadable(`${what} is not an X.509 certificate, or part of it is missing.`, cause);
  }
}

function unreadable(detail: string, cause?: unknown): GatehouseError {
  return new GatehouseError('certificate_unreadable', { detail, cause });
}

/** The SHA-256 of a certificate, in lower-case hex. */
export function sha256Of(certificate: X509Certificate): string {
  return createHash('sha256').update(certificate.raw).digest('hex');
}

export function describeKey({ asymmetricKeyType, asymmetricKeyDetails }: KeyObject): string {
  const size = asymmetricKeyDetails?.modulusLength ?? asymmetricKeyDetails?.namedCurve;
  return [asymmetricKeyType?.toUpperCase() ?? 'of an unknown kind', size].filter(Boolean).join(' ');
}

export function distinct(certificates: X509Certificate[]): X509Certificate[] {
  return [...new Map(certificates.map((each) => [each.fingerprint256, each])).values()];
}

/** Drops the authorities from a chain. A key is trusted as it stands, so an authority's could sign anyone in. */
export function withoutIssuers(chain: X509Certificate[]): X509Certificate[] {
  const issuerNames = new Set(chain.filter((each) => each.issuer !== each.subject).map((each) => each.issuer));
  return chain.filter((each) => !issuerNames.has(each.subject));
}
