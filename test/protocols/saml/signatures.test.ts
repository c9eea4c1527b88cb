import 'reflect-metadata';
import { KeyObject, webcrypto } from 'node:crypto';
import { X509CertificateGenerator } from '@peculiar/x509';
import { signWith } from '../../support/saml-crypto.ts';
import { ALICE } from '../../support/saml-idp.ts';
import { refusalOf, swap } from '../../support/saml-service-provider.ts';
import { base64, codeOf, idp, otherKey, post, refusal, responseXml, signIn, spKey } from './fixture.ts';

const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';
const DSIG = 'http://www.w3.org/2000/09/xmldsig#';
const INCLUSIVE = 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315';
const ASSERTION = /<saml:Assertion .*<\/saml:Assertion>/s;
const SIGNATURE = /<ds:Signature .*?<\/ds:Signature>/s;
const alice = ALICE.nameId.value;
const trusting = (...keys) => ({ description: { certificates: keys.map((key) => key.certificate) } });

async function keyOf(algorithm) {
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
  const certificate = await X509CertificateGenerator.createSelfSigned({
    name: 'CN=Expired',
    notBefore: new Date('2001-01-01'),
    notAfter: new Date('2002-01-01'),
    signingAlgorithm: algorithm,
    keys,
  });
  const privateKey = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' });
  return { privateKey, certificate: certificate.toString('pem') };
}

describe.each(['assertion', 'response', 'both'])('with %s signed', (sign) => {
  test.each(['any', 'assertion', 'response', 'both'])('requireSigned: %s is applied', async (requireSigned) => {
    const outcome = await signIn({ sign }, { settings: { requireSigned } }).catch((error) => error);
    const meets = requireSigned === 'any' || sign === 'both' || sign === requireSigned;
    expect(outcome).toMatchObject(meets ? { subject: alice } : { code: 'signature_missing' });
  });

  test('any of the trusted keys may sign', async () => {
    expect((await signIn({ sign }, trusting(otherKey, spKey, idp.key))).subject).toBe(alice);
    expect((await signIn({ sign, signature: { noKeyInfo: true } }, trusting(otherKey, idp.key))).subject).toBe(alice);
  });

  test('a key that is only in KeyInfo, or nowhere, is unknown', async () => {
    expect(await codeOf({ sign, key: otherKey })).toBe('signature_unknown_key');
    expect(await codeOf({ sign, key: otherKey, signature: { noKeyInfo: true } })).toBe('signature_unknown_key');
  });

  test('a wrong key behind the right certificate is refused', async () => {
    expect(await codeOf({ sign, key: { ...idp.key, privateKey: otherKey.privateKey } })).toBe('signature_invalid');
  });

  test('content that changed after signing is refused', async () => {
    expect(await codeOf({ sign, tamper: swap(alice, 'mallory') })).toBe('signature_invalid');
  });

  test.each([
    ['a raw CR LF, as AD FS writes it', 'a\r\nb', swap('&#xD;', '\r')],
    ['a CR LF that was an LF when signed', 'a\nb', swap('a\nb', 'a\r\nb')],
  ])('%s verifies', async (_, value, tamper) => {
    const editAssertion = swap('&#xA;', '\n');
    const identity = await signIn({ sign, attributes: { street: [value] }, editAssertion, tamper });
    expect(identity.attributes).toEqual({ street: [value] });
  });
});

test('no signature is refused', async () => {
  expect(await codeOf({ sign: 'none' })).toBe('signature_missing');
});

test('one good signature does not excuse a bad one', async () => {
  const tamper = swap('<samlp:Status>', '<samlp:Extensions/>$&');
  expect(await codeOf({ sign: 'both', tamper })).toBe('signature_invalid');
  expect(await codeOf({ sign: 'both', editSignedAssertion: swap(alice, 'mallory') })).toBe('signature_invalid');
  const editAssertion = (xml) => signWith(xml, otherKey);
  expect(await codeOf({ sign: 'response', editAssertion })).toBe('signature_unknown_key');
});

describe('algorithms', () => {
  test.each([
    { algorithm: `${MORE}rsa-sha384`, digest: `${MORE}sha384` },
    { algorithm: `${MORE}rsa-sha512`, digest: 'http://www.w3.org/2001/04/xmlenc#sha512' },
    { algorithm: 'http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1' },
    { canonicalization: INCLUSIVE },
    { canonicalization: 'http://www.w3.org/2001/10/xml-exc-c14n#WithComments' },
    { emptyUri: true },
  ])('%j verifies, and still notices a change', async (signature) => {
    expect((await signIn({ sign: 'response', signature })).subject).toBe(alice);
    expect(await codeOf({ sign: 'response', signature, tamper: swap(alice, 'mallory') })).toBe('signature_invalid');
  });

  test.each([{ canonicalization: INCLUSIVE }, { inclusivePrefixes: ['samlp'] }])(
    "%j takes in the envelope's namespaces",
    async (options) => {
      const xml = signWith(responseXml({ sign: 'none' }), idp.key, {
        xpath: "/*/*[local-name()='Assertion']",
        ...options,
      });
      expect((await post(base64(xml))).subject).toBe(alice);
    },
  );

  test('ECDSA verifies, under a certificate that has expired', async () => {
    const key = await keyOf({ name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' });
    const changes = { key, signature: { algorithm: `${MORE}ecdsa-sha256` } };
    expect((await signIn(changes, trusting(idp.key, key))).subject).toBe(alice);
    expect(await codeOf({ ...changes, tamper: swap(alice, 'mallory') }, trusting(key))).toBe('signature_invalid');
  });

  test('SHA-1 and short keys need allowWeakCrypto', async () => {
    const publicExponent = new Uint8Array([1, 0, 1]);
    const key = await keyOf({ name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256', modulusLength: 1024, publicExponent });
    const trust = trusting(idp.key, key);
    for (const changes of [
      { key },
      { signature: { algorithm: `${DSIG}rsa-sha1` } },
      { signature: { digest: `${DSIG}sha1` } },
    ]) {
      expect(await codeOf(changes, trust)).toBe('weak_crypto');
      expect((await signIn(changes, { ...trust, settings: { allowWeakCrypto: true } })).subject).toBe(alice);
    }
  });

  test.each([
    ['SignatureMethod', `${DSIG}hmac-sha1`],
    ['SignatureMethod', `${MORE}rsa-md5`],
    ['DigestMethod', `${MORE}md5`],
    ['CanonicalizationMethod', 'http://www.w3.org/2006/12/xml-c14n11'],
    ['Transform', 'http://www.w3.org/TR/1999/REC-xslt-19991116'],
  ])('a %s of %s is refused by name', async (element, uri) => {
    const tamper = swap(new RegExp(`(:${element} Algorithm=")[^"]*`), `$1${uri}`);
    const { code, details } = await refusal({ tamper }, { settings: { allowWeakCrypto: true } });
    expect([code, details.received]).toEqual(['algorithm_unsupported', uri]);
  });
});

describe('signature wrapping', () => {
  const forge = (xml) => xml.replace(alice, 'mallory');
  const unsigned = (xml) => xml.replace(SIGNATURE, '');
  const renamed = (xml) => xml.replace(/ ID="/, ' ID="_forged');
  const append = (outer, inner) => outer.replace(/<\/[\w:]+>$/, (end) => inner + end);
  const inSignature = (outer, inner) =>
    outer.replace('</ds:Signature>', (end) => `<ds:Object>${inner}</ds:Object>${end}`);
  const extensions = (inner) => `<samlp:Extensions>${inner}</samlp:Extensions>`;

  test.each([
    ['a forgery before it', 'message_invalid', (good) => renamed(unsigned(forge(good))) + good],
    ['a forgery after it', 'message_invalid', (good) => good + renamed(unsigned(forge(good)))],
    ['a forgery with its ID', 'message_invalid', (good) => unsigned(forge(good)) + good],
    ['a copy of it', 'message_invalid', (good) => good + good],
    ['an encrypted one beside it', 'message_invalid', (good) => `${good}<saml:EncryptedAssertion/>`],
    ['a forgery in an extension', 'message_invalid', (good) => extensions(renamed(unsigned(forge(good)))) + good],
    ['a forgery in its signature', 'message_invalid', (good) => inSignature(good, renamed(unsigned(forge(good))))],
    ['it moved into an extension', 'message_invalid', (good) => extensions(good)],
    ['it in an extension beside a forgery', 'message_invalid', (good) => extensions(good) + unsigned(forge(good))],
    ["it in a forgery's signature", 'message_invalid', (good) => inSignature(forge(good), unsigned(good))],
    ['it inside an unsigned forgery', 'signature_missing', (good) => append(renamed(unsigned(forge(good))), good)],
    [
      'it inside a forgery that took its signature',
      'signature_invalid',
      (good) => append(renamed(forge(good)), unsigned(good)),
    ],
    [
      'it inside a forgery that took its signature and ID',
      'signature_invalid',
      (good) => append(forge(good), unsigned(good)),
    ],
    ['its signature moved to the response', 'signature_invalid', (good) => SIGNATURE.exec(good)[0] + unsigned(good)],
    ['its signature copied to an extension', 'message_invalid', (good) => extensions(SIGNATURE.exec(good)[0]) + good],
    ['its signature twice', 'message_invalid', swap(SIGNATURE, '$&$&')],
    ['a second SignedInfo', 'message_invalid', swap(/<ds:SignedInfo>.*SignedInfo>/, '$&$&')],
    ['a second Reference', 'message_invalid', swap(/<ds:Reference .*Reference>/, '$&$&')],
    ['a swollen SignedInfo', 'signature_invalid', swap('</ds:SignedInfo>', `<!--${' '.repeat(8192)}-->$&`)],
    ['its ID on another element', 'signature_invalid', (good) => extensions(`<a${/ ID="\w+"/.exec(good)[0]}/>`) + good],
    ['a swollen signature', 'signature_invalid', (good) => inSignature(good, '<a/>'.repeat(100))],
  ])('a signed assertion with %s is refused', async (_, code, rearrange) => {
    expect(await codeOf({ tamper: swap(ASSERTION, rearrange) })).toBe(code);
  });

  test.each([
    ['in the signature', (good) => inSignature(renamed(forge(good)), unsigned(good))],
    ['beside the signature', (good) => append(renamed(forge(good)), unsigned(good))],
    ['whole', (good) => append(renamed(unsigned(forge(good))), good)],
  ])('a forged response that carries the signed one %s is refused', async (_, tamper) => {
    expect(await codeOf({ sign: 'response', tamper })).toBe('message_invalid');
  });

  test("an assertion hidden in a signed error's signature signs nobody in", async () => {
    const [forged] = ASSERTION.exec(responseXml({ sign: 'none' }));
    const error = { sign: 'response', status: { code: 'Responder' } };
    expect(await codeOf({ ...error, tamper: (xml) => inSignature(xml, forged) })).toBe('idp_refused');
  });

  test("a forgery's digest in a comment does not stand in for the signed one", async () => {
    const digest = /(?<=<ds:DigestValue>)[^<]*/;
    const good = responseXml({ assertionId: '_a' });
    const [forgedDigest] = digest.exec(responseXml({ assertionId: '_a', editAssertion: forge }));
    const xml = forge(good).replace(digest, `<!--${forgedDigest}-->$&`);
    expect((await refusalOf(() => post(base64(xml)))).code).toBe('signature_invalid');
  });
});

test.each([
  ['the whole response', { signature: { emptyUri: true } }],
  ['another document', { tamper: swap('URI="#', 'URI="/') }],
  ['an empty ID', { tamper: swap(/(<saml:Assertion [^>]*\bID=")[^"]*(.*URI="#)[^"]*/s, '$1$2') }],
])("an assertion's signature that refers to %s is refused before any key is tried", async (_, changes) => {
  const { code, details } = await refusal(changes);
  expect([code, details.detail]).toEqual(['signature_invalid', expect.stringContaining('does not refer')]);
});
