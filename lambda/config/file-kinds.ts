// An ASN.1 sequence with a long-form length, as keys and certificates are.
const DER = '^30(?:80|81..|82....|83......)';

/** By their first bytes, in hex. */
const KINDS: [RegExp, string][] = [
  [new RegExp(`${DER}020103`), 'a .pfx (PKCS #12) file'],
  [new RegExp(`${DER}02010[01]`), 'a private key'],
  [new RegExp(`${DER}06092a864886f70d010702`), 'a PKCS #7 bundle'],
  [/^504b0304/, 'a ZIP archive or an Office document'],
  [/^1f8b/, 'a gzip archive'],
  [/^25504446/, 'a PDF document'],
  [/^89504e47|^ffd8ff/, 'an image'],
];

/** Names a binary file that people hand over by mistake. */
export function binaryKindOf(bytes: Uint8Array): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 16)).toString('hex');
  return KINDS.find(([pattern]) => pattern.test(start))?.[1];
}

/** Keys and certificates are ASN.1 sequences with a long-form length, which is not valid UTF-8. */
export function isDer([tag, length = 0]: Uint8Array): boolean {
  return tag === 0x30 && length >= 0x80 && length <= 0x83;
}
