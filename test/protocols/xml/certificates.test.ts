import { createPrivateKey } from 'node:crypto';
import { readCertificates } from '../../../lambda/protocols/xml/certificates.ts';
import { newKey } from '../../support/metadata.ts';
import { refusal, SAVED_AS } from '../../support/saved-files.ts';

const [a, b] = await Promise.all([newKey(), newKey()]);
const read = (input) => readCertificates(input).map(String);

test.each([
  ['DER', a.der],
  ['bare base64', a.base64],
  ['indented base64', a.base64.replace(/.{1,50}/g, '\t  $&\n')],
  ['PEM on one line', a.certificate.replaceAll('\n', ' ')],
  ['PEM without any line break', a.certificate.replaceAll('\n', '')],
  ['PEM with no-break spaces', a.certificate.replace(/\s/g, '\u00a0')],
  ['PEM copied out of JSON', JSON.stringify(a.certificate)],
  ['PEM after a key and a description', `Bag Attributes\n${a.privateKey}subject=CN=idp\n${a.certificate}`],
  ['PEM in base64', btoa(a.certificate)],
  ...SAVED_AS.map(([name, save]) => [`PEM saved as ${name}`, save(a.certificate)]),
])('reads %s', (_name, input) => {
  expect(read(input)).toEqual([a.certificate]);
});

test.each([
  ['PEM', a.certificate + b.certificate],
  ['base64', `${a.base64}\n\n${b.base64}`],
  ['DER', Buffer.concat([a.der, b.der])],
])('reads several in %s', (_name, input) => {
  expect(read(input)).toEqual([a.certificate, b.certificate]);
});

test.each([
  ['a private key', a.privateKey],
  ['a private key', createPrivateKey(a.privateKey).export({ type: 'pkcs8', format: 'der' })],
  ['a fingerprint', 'AB:'.repeat(19) + 'AB'],
  ['the name of a file', 'certs/idp.pem'],
  ['XML or HTML', '<html></html>'],
  ['empty', ' \n'],
  ['not PEM, DER or base64', 'see attachment!'],
  ['part of it is missing', a.certificate.replace(/\n.*\n/, '\n')],
  ['part of it is missing', a.certificate + b.certificate.slice(0, 200)],
  ['part of it is missing', a.der.subarray(0, 200)],
])('refuses what is %s', (words, input) => {
  expect(() => read(input)).toThrow(refusal('certificate_unreadable', words));
});
