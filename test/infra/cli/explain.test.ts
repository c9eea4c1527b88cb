import { createPrivateKey, X509Certificate } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import forge from 'node-forge';
import { explainMessage } from '../../../infra/cli/explain-message.ts';
import { generateSpKey } from '../../../lambda/protocols/xml/new-key.ts';
import { runCli } from '../../support/cli.ts';
import { ALICE, TestIdp } from '../../support/saml-idp.ts';
import { scratchFiles } from '../../support/saved-files.ts';

const save = scratchFiles();
const [idp, spKey] = await Promise.all([TestIdp.create(), generateSpKey('sp')]);
const to = { issuer: 'urn:sp', acsUrl: 'https://sso.example/saml/acs', id: '_request' };
const metadata = save(idp.metadata());
const options = { metadata, entityId: to.issuer, acsUrl: to.acsUrl, requestId: to.id };
const accepted = { accepted: true, subject: ALICE.nameId.value, attributes: ALICE.attributes };
const explain = (xml, more = {}) => explainMessage(save(xml), { ...options, ...more });
const named = (report, status) => report.checks.filter((check) => check.status === status).map(({ name }) => name);

test('accepts a good response, with metadata or with a certificate and an issuer', async () => {
  const { report, warnings } = await explain(idp.responseXml(to));
  expect([report, named(report, 'not made'), warnings]).toMatchObject([accepted, [], []]);
  const explicit = { metadata: undefined, cert: save(idp.key.certificate), issuer: idp.entityId };
  expect((await explain(idp.responseXml(to), explicit)).report).toMatchObject(accepted);
});

test('reports the checks that it had no value for as not made', async () => {
  const { report } = await explain(idp.responseXml(to), { acsUrl: undefined, requestId: undefined });
  expect(report.accepted).toBe(true);
  expect(named(report, 'not made')).toEqual(expect.arrayContaining(['recipient', 'InResponseTo']));
});

test('only warns of a transient NameID', async () => {
  const nameId = { value: 'x', format: 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient' };
  const { report } = await explain(idp.responseXml(to, { nameId }));
  expect([report.accepted, named(report, 'warning')]).toEqual([true, ['subject']]);
});

test.each([
  ['audience_mismatch', { entityId: 'urn:other' }],
  ['destination_mismatch', { acsUrl: 'https://other.example/acs' }],
  ['request_mismatch', { requestId: '_other' }],
  ['message_expired', { at: Date.now() + 86_400_000 }],
  ['subject_unusable', { subjectAttribute: 'absent' }],
  ['issuer_mismatch', { metadata: undefined, cert: save(idp.key.certificate), issuer: 'urn:other' }],
  ['signature_unknown_key', { metadata: save(idp.metadata({ certificates: [spKey.certificate] })) }],
  ['metadata_no_signing_key', { metadata: save(idp.metadata({ certificates: [] })) }],
  ['metadata_idp_not_found', { issuer: 'urn:other' }],
  ['certificate_unreadable', { cert: metadata }],
])('refuses with %s, and says what to change', async (code, more) => {
  const { report } = await explain(idp.responseXml(to), more);
  expect(report).toMatchObject({ accepted: false, code, side: expect.any(String), remedy: expect.any(String) });
  expect(named(report, 'failed')).not.toEqual([]);
  expect(report).not.toHaveProperty('subject');
});

test.each([
  ['1.1', '2005'],
  ['2.0', '1.3'],
  ['1.1', 'none'],
  ['2.0', 'none'],
])('reads a WS-Federation token of SAML %s in the envelope %s', async (token, envelope) => {
  const body = new URLSearchParams({ wa: 'wsignin1.0', wresult: idp.wsfedResult(to.issuer, { token, envelope }) });
  const { report, warnings } = await explain(String(body), { metadata: save(idp.wsfedMetadata()) });
  expect([report.subject, warnings]).toEqual([ALICE.nameId.value, []]);
  expect(named(report, 'not made')).toEqual(expect.arrayContaining(['recipient', 'InResponseTo']));
});

test("warns when the metadata is for the token's other protocol", async () => {
  const { report, warnings } = await explain(idp.wsfedResult(to.issuer));
  expect([report.accepted, warnings]).toEqual([true, [expect.stringContaining('"wsfed" connection could not use it')]]);
});

test('says that indenting a capture breaks its signature', async () => {
  const indented = await explain(idp.responseXml(to).replaceAll('><', '>\n  <'));
  expect(indented).toMatchObject({
    report: { code: 'signature_invalid' },
    warnings: [expect.stringContaining('indented')],
  });
  const altered = await explain(idp.responseXml(to).replace('Alice Example', 'Eve'));
  expect(altered).toMatchObject({ report: { code: 'signature_invalid' }, warnings: [] });
});

describe('a file of another kind is named', () => {
  const der = (value) => Buffer.from(forge.asn1.toDer(value).getBytes(), 'binary');
  const pfx = der(forge.pkcs12.toPkcs12Asn1(forge.pki.privateKeyFromPem(spKey.privateKey), spKey.certificate, 'open'));
  const bundle = forge.pkcs7.createSignedData();
  bundle.addCertificate(spKey.certificate);
  const refused = (code, words) => ({ code, detail: expect.stringContaining(words) });

  test.each([
    ['a .pfx', pfx],
    ['a certificate', new X509Certificate(spKey.certificate).raw],
    ['a gzip archive', gzipSync('<a/>')],
    ['a ZIP archive', Buffer.from('PK\x03\x04\x14\0')],
    ['a PDF', Buffer.from('%PDF-1.4\n%\xe2\xe3\n', 'latin1')],
    ['an image', Buffer.from('\x89PNG\r\n', 'latin1')],
  ])('%s, as the message or the metadata', async (words, bytes) => {
    expect((await explain(bytes)).report).toMatchObject(refused('text_undecodable', `The message is ${words}`));
    const { report } = await explain(idp.responseXml(to), { metadata: save(bytes) });
    expect(report).toMatchObject(refused('text_undecodable', `The metadata is ${words}`));
  });

  test.each([
    ['a .pfx', pfx],
    ['a private key', createPrivateKey(spKey.privateKey).export({ type: 'pkcs8', format: 'der' })],
    ['a PKCS #7 bundle', der(bundle.toAsn1())],
  ])('%s, as the certificate', async (words, bytes) => {
    const { report } = await explain(idp.responseXml(to), { cert: save(bytes) });
    expect(report).toMatchObject(refused('certificate_unreadable', words));
  });

  test('rich text, as the metadata', async () => {
    const { report } = await explain(idp.responseXml(to), { metadata: save(`{\\rtf1 ${idp.metadata()}}`) });
    expect(report).toMatchObject(refused('metadata_not_metadata', 'rich text'));
  });
});

describe('the command', () => {
  const run = (args, settings = {}) =>
    runCli(['explain', '--metadata', metadata, '--entity-id', to.issuer, ...args], settings);

  test('prints the report as JSON, and advice on standard error', async () => {
    const startedDateTime = '2020-01-01T10:00:00.000+02:00';
    const text = String(new URLSearchParams(idp.respond(to, { now: Date.parse(startedDateTime) })));
    const har = save(JSON.stringify({ log: { entries: [{ startedDateTime, request: { postData: { text } } }] } }));
    const late = await run([har, '--json']);
    expect([late.status, JSON.parse(late.stdout).code]).toEqual([1, 'message_expired']);
    expect(late.stderr).toContain(`--at ${startedDateTime}`);
    for (const at of [startedDateTime, '2020-01-01 08:00']) {
      const { status, stdout } = await run([har, '--json', '--at', at], { env: { TZ: 'Asia/Tokyo' } });
      expect([status, JSON.parse(stdout)]).toMatchObject([0, accepted]);
    }
  });

  test('prints each check with its values, then the setting to change and its side', async () => {
    const { status, stdout } = await run(['-'], { input: idp.responseXml(to, { audience: 'urn:else\x9b' }) });
    expect(status).toBe(1);
    expect(stdout).toMatch(/FAILED +audience\n +expected +urn:sp\n +received +urn:else\n/);
    expect(stdout).toMatch(/Refused: audience_mismatch\nWhat to change, at the identity provider: .*entityId/);
  });

  test.each([
    ['file_unreadable', () => 'no-such-capture.xml'],
    ['text_undecodable', () => save(gzipSync('<a/>'))],
    ['capture_unreadable', () => save(idp.metadata())],
  ])('blames the input for %s, and no setting', async (code, file) => {
    const { stdout } = await run([file()]);
    expect(stdout).toMatch(new RegExp(`Refused: ${code}\n.*\nWhat to change, in what you gave: `));
  });

  test('decrypts with a key under a passphrase', async () => {
    const file = save(idp.responseXml(to, { encryptFor: spKey.certificate }));
    const locked = { type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase: 'open' };
    const key = save(createPrivateKey(spKey.privateKey).export(locked));
    expect((await run([file])).stderr).toContain('add --key');
    const { status, stdout } = await run([file, '--key', key], { env: { GATEHOUSE_KEY_PASSPHRASE: 'open' } });
    expect([status, stdout]).toEqual([0, expect.stringContaining(`Accepted: ${ALICE.nameId.value}\n  email\n`)]);
  });

  test('does not read standard input twice', async () => {
    const { status, stdout } = await run(['-', '--metadata', '-', '--json']);
    expect([status, JSON.parse(stdout)]).toEqual([1, { code: 'usage', detail: expect.stringContaining('only one') }]);
  });

  test.each([
    ['--metadata, or both --cert and --issuer', ['--cert', metadata]],
    ['Write it like', ['--metadata', metadata, '--at', '01/02/2030']],
    ['no day 2030-02-30', ['--metadata', metadata, '--at', '2030-02-30T09:00:00Z']],
  ])('refuses wrong usage: %s', async (words, args) => {
    const { status, stderr } = await runCli(['explain', metadata, '--entity-id', 'a', ...args]);
    expect([status, stderr]).toEqual([1, expect.stringContaining(words)]);
  });
});
