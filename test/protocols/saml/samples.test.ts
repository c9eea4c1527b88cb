import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { Checklist } from '../../../lambda/errors/checks.ts';
import { NOT_CHECKED, UNSOLICITED, verifySamlResponse } from '../../../lambda/protocols/saml/response.ts';
import { verifyWsfedToken } from '../../../lambda/protocols/wsfed/token.ts';
import { refusalOf } from '../../support/saml-service-provider.ts';
import { X509Certificate } from 'node:crypto';

const folder = new URL('../../../../shared/idp-samples/responses/', import.meta.url);

if (!existsSync(folder)) test.skip('real responses: ../shared/idp-samples is absent', () => {});

describe.each(existsSync(folder) ? readdirSync(folder) : ['none'])('the real response %s', (name) => {
  if (!existsSync(folder)) return;
  const read = (file) => readFileSync(new URL(`${name}/${file}`, folder), 'utf8');
  const sample = JSON.parse(read('case.json'));
  const certificate = read('idp-cert.pem');
  const bits = new X509Certificate(certificate).publicKey.asymmetricKeyDetails.modulusLength;
  const isWeak = `${sample.sigAlg} ${sample.digestAlg}`.includes('sha1') || bits < 2048;
  const [firstAttribute] = Object.keys(sample.expect.attributes);

  function verify(changes = {}, xml = read('response.xml')) {
    const expectations = {
      idpEntityId: sample.idpEntityId,
      certificates: [certificate],
      entityId: sample.spEntityId,
      now: Date.parse(sample.now),
      decryptionKeys: async () => [],
      allowWeakCrypto: isWeak,
      subjectAttribute: sample.expect.nameId === null ? firstAttribute : undefined,
      transientNameId: 'warn',
      requireSigned: 'any',
      acsUrl: sample.acsUrl ?? NOT_CHECKED,
      requestId: sample.inResponseTo ?? UNSOLICITED,
      startedAt: Date.parse(sample.now) - 10_000,
      ...changes,
    };
    return (sample.protocol === 'wsfed' ? verifyWsfedToken : verifySamlResponse)(xml, expectations, new Checklist());
  }

  test('is accepted with its subject and attributes', async () => {
    const identity = await verify();
    expect(identity.subject).toBe(sample.expect.nameId ?? sample.expect.attributes[firstAttribute][0]);
    expect(identity.attributes).toEqual(sample.expect.attributes);
  });

  test('is refused once its audience is edited', async () => {
    const xml = read('response.xml').replace(/(<(\w+:)?Audience>)[^<]+/, '$1urn:other');
    expect((await refusalOf(() => verify({ entityId: 'urn:other' }, xml))).code).toBe('signature_invalid');
  });

  if (isWeak) {
    test('is refused by default, naming allowWeakCrypto', async () => {
      const error = await refusalOf(() => verify({ allowWeakCrypto: false }));
      expect([error.code, error.message]).toEqual(['weak_crypto', expect.stringContaining('allowWeakCrypto')]);
    });
  }

  if (sample.expect.nameId === null) {
    test('is refused until a subject attribute is named', async () => {
      const error = await refusalOf(() => verify({ subjectAttribute: undefined }));
      expect([error.code, error.message]).toEqual(['subject_unusable', expect.stringContaining('subjectAttribute')]);
    });
  }
});
