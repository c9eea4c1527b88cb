import { createPrivateKey, type PrivateKeyInput } from 'node:crypto';
import { isDer } from '../../lambda/config/file-kinds.ts';
import { decodeText } from '../../lambda/config/text.ts';
import { GatehouseError } from '../../lambda/errors/index.ts';
import type { SpKey } from '../../lambda/protocols/types.ts';
import { readCertificates } from '../../lambda/protocols/xml/certificates.ts';
import { checkSpKey } from '../../lambda/protocols/xml/new-key.ts';
import { readNamedFile } from '../files/read-file.ts';
import { openPfx } from './pfx.ts';

export interface KeyFiles {
  /** A private key in PEM or DER. A PEM file may hold the certificate too. */
  key?: string;
  cert?: string;
  pfx?: string;
  passphrase?: string;
}

interface KeyFile {
  privateKey: string;
  /** The certificates that came in the same file. */
  certificates: string[];
}

const PEM_KEY = /-----BEGIN ([A-Z ]{0,12}PRIVATE KEY)-----([^]*?)-----END/;
// RFC 1421 headers, which say how a traditional OpenSSL key is encrypted.
const PEM_HEADERS = /^\s*(Proc-Type: ?4,ENCRYPTED)\s+(DEK-Info: ?[\w-]+,[\dA-F]+)/i;

/** Reads and checks a key that the owner brings along. */
export function readKeyFiles({ key, cert, pfx, passphrase }: KeyFiles): SpKey {
  const path = key ?? pfx;
  if (!path || (key && pfx)) throw unreadable('Give either a key file or a .pfx file.');
  const { privateKey, certificates } = openKeyFile(path, passphrase);
  const candidates = cert ? readCertificates(readNamedFile(cert), cert).map(String) : certificates;
  if (candidates.length === 0) throw unreadable(`${path} holds no certificate, so give that as a file of its own.`);
  return checkSpKey({ privateKey, certificate: candidates.join('') });
}

/** The private key in a PEM, DER or .pfx file, as PKCS #8 PEM. */
export function readPrivateKeyFile(path: string, passphrase?: string): string {
  return openKeyFile(path, passphrase).privateKey;
}

function openKeyFile(path: string, passphrase = ''): KeyFile {
  const bytes = readNamedFile(path);
  if (isDer(bytes)) return openDer(bytes, path, passphrase);
  const text = decodeText(bytes, path).replace(/\\[rn]/g, '\n');
  const hasCertificate = text.includes('BEGIN CERTIFICATE-');
  const [, label, body = ''] = PEM_KEY.exec(text) ?? [];
  if (!label && hasCertificate) throw unreadable(`${path} holds a certificate, but no private key.`);
  if (!label) return openDer(Buffer.from(text, 'base64'), path, passphrase);

  // OpenSSL is strict about the layout, so it is made afresh.
  const [header = '', ...fields] = PEM_HEADERS.exec(body) ?? [];
  const lines = body
    .slice(header.length)
    .replace(/\s/g, '')
    .replace(/.{1,64}/g, '$&\n');
  const key = `-----BEGIN ${label}-----\n${header && `${fields.join('\n')}\n\n`}${lines}-----END ${label}-----\n`;
  const privateKey = tryKey({ key, passphrase });
  if (privateKey) return { privateKey, certificates: hasCertificate ? readCertificates(text, path).map(String) : [] };
  if (header || label.startsWith('ENCRYPTED')) throw locked(path, passphrase);
  throw unreadable(`The key in ${path} is damaged, or in a format other than PKCS #1 and PKCS #8.`);
}

function openDer(key: Buffer, path: string, passphrase: string): KeyFile {
  const privateKey =
    tryKey({ key, format: 'der', type: 'pkcs8', passphrase }) ?? tryKey({ key, format: 'der', type: 'pkcs1' });
  if (privateKey) return { privateKey, certificates: [] };

  const pfx = openPfx(key, passphrase);
  if (pfx === 'locked' || (!pfx && isEncryptedKey(key))) throw locked(path, passphrase);
  if (!pfx) throw unreadable(`${path} is not a private key or a .pfx file.`);
  const [only, ...others] = pfx.keys.map((each) => tryKey({ key: each, format: 'der', type: 'pkcs8' }));
  if (!only || others.length > 0) throw unreadable(`${path} must hold one private key, and has ${pfx.keys.length}.`);
  return {
    privateKey: only,
    certificates: pfx.certificates.flatMap((each) => readCertificates(each, path).map(String)),
  };
}

function tryKey(input: PrivateKeyInput): string | undefined {
  try {
    return createPrivateKey(input).export({ type: 'pkcs8', format: 'pem' }).toString();
  } catch {
    return undefined;
  }
}

function isEncryptedKey(key: Buffer): boolean {
  try {
    createPrivateKey({ key, format: 'der', type: 'pkcs8' });
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ERR_MISSING_PASSPHRASE';
  }
}

function unreadable(detail: string): GatehouseError {
  return new GatehouseError('key_unreadable', { detail });
}

function locked(path: string, passphrase: string): GatehouseError {
  const detail = passphrase ? `The passphrase does not open ${path}.` : `${path} needs a passphrase.`;
  return new GatehouseError('key_passphrase_wrong', { detail });
}
