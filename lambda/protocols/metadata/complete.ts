import { X509Certificate } from 'node:crypto';
import type { MetadataSource } from '../../config/connection.ts';
import { isWebUrl } from '../../config/values.ts';
import { GatehouseError } from '../../errors/index.ts';
import type { IdpDescription } from '../types.ts';
import {
  describeKey,
  distinct,
  MIN_RSA_BITS,
  readCertificates,
  sha256Of,
  withoutIssuers,
} from '../xml/certificates.ts';

// Each is tried at every sign-in, and all must fit in a secret. Entra ID, which lists the most, has about ten.
const MAX_CERTIFICATES = 24;

interface Options {
  allowWeakCrypto: boolean;
  now: number;
}

/** Lays a connection's own settings over what its metadata says, and refuses a result that could sign nobody in. */
export function completeIdp(
  published: IdpDescription | undefined,
  source: MetadataSource,
  options: Options,
): { idp: IdpDescription; warnings: string[] } {
  const entityId = source.idpEntityId ?? published?.entityId;
  if (!entityId) throw new GatehouseError('metadata_missing', { detail: 'The connection has no IdP metadata yet.' });
  const pinned = (source.certificates ?? []).flatMap((each, index) =>
    withoutIssuers(readCertificates(each, `certificates[${index}]`)),
  );
  const certificates = distinct([...(published?.certificates ?? []).map((pem) => new X509Certificate(pem)), ...pinned]);
  const overEitherBinding = (url: string | undefined) => (url ? { redirect: url, post: url } : undefined);
  const signOutResponse = source.signOutUrl ? undefined : published?.signOutResponse;
  const idp = {
    entityId,
    signIn: overEitherBinding(source.signInUrl) ?? published?.signIn ?? {},
    signOut: overEitherBinding(source.signOutUrl) ?? published?.signOut ?? {},
    ...(signOutResponse && { signOutResponse }),
    certificates: certificates.map(String),
  };
  const [fault] = problemsOf(idp, certificates, options);
  if (fault) throw fault;
  return { idp, warnings: certificates.flatMap((certificate) => certificateWarnings(certificate, options)) };
}

/** Everything that would stop a connection from being saved. */
export function* problemsOf(
  { signIn, signOut, signOutResponse }: Pick<IdpDescription, 'signIn' | 'signOut' | 'signOutResponse'>,
  certificates: X509Certificate[],
  { allowWeakCrypto }: Options,
): Generator<GatehouseError> {
  const usable = certificates.filter(isSupported);
  const kinds = [...new Set(certificates.map(({ publicKey }) => describeKey(publicKey)))].join(', ');
  if (usable.length === 0) {
    const detail = `The IdP has no signing certificate${kinds && ` with an RSA or EC key, only ${kinds}`}.`;
    yield new GatehouseError('metadata_no_signing_key', { detail });
  }
  if (!signIn.redirect && !signIn.post) {
    yield new GatehouseError('metadata_no_sign_in', {
      detail: 'The IdP has no sign-in endpoint that a browser can use.',
    });
  }
  for (const url of new Set([signIn, signOut, signOutResponse].flatMap((each) => [each?.redirect, each?.post]))) {
    if (url === undefined || (isWebUrl(url) && url.length <= 2048 && !/\p{Cc}/u.test(url))) continue;
    const detail = `The IdP's endpoint ${JSON.stringify(url.slice(0, 200))} is not an https:// URL.`;
    yield new GatehouseError('metadata_insecure_endpoint', { detail });
  }
  if (usable.length > 0 && usable.every(isWeak) && !allowWeakCrypto) {
    const detail = `The IdP signs only with ${kinds}, which is refused unless allowWeakCrypto is on.`;
    yield new GatehouseError('metadata_weak_key', { detail });
  }
  if (certificates.length > MAX_CERTIFICATES) {
    const detail = `The IdP has ${certificates.length} signing certificates, and at most ${MAX_CERTIFICATES} are allowed.`;
    yield new GatehouseError('metadata_too_large', { detail });
  }
}

export function certificateWarnings(certificate: X509Certificate, { allowWeakCrypto, now }: Options): string[] {
  const name = `The signing certificate ${sha256Of(certificate).slice(0, 16)}…`;
  const key = describeKey(certificate.publicKey);
  const end = new Date(certificate.validTo);
  return [
    end.getTime() < now &&
      `${name} expired on ${end.toISOString().slice(0, 10)}. Its key is still trusted, but the IdP may have a new one.`,
    !isSupported(certificate) && `${name} has a key (${key}) whose signatures cannot be checked.`,
    isWeak(certificate) && !allowWeakCrypto && `${name} has a weak key (${key}), which needs allowWeakCrypto.`,
  ].filter((warning) => warning !== false);
}

function isSupported({ publicKey }: X509Certificate): boolean {
  return publicKey.asymmetricKeyType === 'rsa' || publicKey.asymmetricKeyType === 'ec';
}

function isWeak({ publicKey }: X509Certificate): boolean {
  return (publicKey.asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS) < MIN_RSA_BITS;
}
