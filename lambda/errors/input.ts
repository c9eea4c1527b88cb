import type { Catalog, ErrorEntry } from './entry.ts';

const input = (remedy: string): ErrorEntry => ({
  status: 400,
  side: 'gatehouse',
  message: 'What was given could not be read.',
  remedy,
});

/** Failures to read what an owner hands over: files, certificates, keys and captured messages. */
export const inputErrors = {
  file_unreadable: input('Check the path, and that you may read the file.'),
  text_undecodable: input('Check that it is the right file, and save it as text in UTF-8.'),

  certificate_unreadable: input('Give the whole X.509 certificate, as PEM, DER or base64.'),
  key_unreadable: input('Give an RSA private key as PEM or DER with its certificate, or both in a .pfx file.'),
  key_passphrase_wrong: input('Give the passphrase with which the key was exported.'),
  key_unsuitable: input('Use an RSA key of 2048 bits or more.'),
  key_certificate_mismatch: input('Give the certificate that was made for this private key.'),

  capture_unreadable: input(
    "Give the IdP's response as XML, as base64, as the form body that the browser posted, or in a HAR file saved with its content.",
  ),
} satisfies Catalog;
