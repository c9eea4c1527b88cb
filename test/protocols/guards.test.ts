// Checks that stand behind others, each with an input that only it refuses.
import { runInNewContext } from 'node:vm';
import { Checklist } from '../../lambda/errors/checks.ts';
import { fetchMetadata } from '../../lambda/protocols/metadata/fetch.ts';
import { NOT_CHECKED, verifyWsfedToken } from '../../lambda/protocols/wsfed/token.ts';
import { expectationsOf } from '../../lambda/protocols/xml/expectations.ts';
import { parseXml } from '../../lambda/protocols/xml/parse.ts';
import { ENTITY_ID, refusalOf, swap } from '../support/saml-service-provider.ts';
import { serve } from '../support/upstream-server.ts';
import { base64, codeOf, idp, NOW, sp, post, refusal, responseXml, spKey } from './saml/fixture.ts';

const encryptFor = spKey.certificate;
const ECDSA = 'http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256';

test.each([
  ['an RSA signature that is called ECDSA', 'signature_invalid', { signature: { algorithm: ECDSA } }],
  ['a signature without a Reference', 'signature_invalid', { tamper: swap(/<ds:Reference .*<\/ds:Reference>/s, '') }],
  [
    'a second element in the plaintext',
    'decryption_failed',
    { encryptFor, editSignedAssertion: (xml) => `${xml}<a/>` },
  ],
  [
    'a plaintext that only looks like an assertion',
    'decryption_failed',
    { sign: 'response', encryptFor, editAssertion: swap(/saml:Assertion\b/g, 'saml:Advice') },
  ],
])('a SAML response with %s is refused', async (_, code, changes) => expect(await codeOf(changes)).toBe(code));

test.each([
  ['another ID', (xml) => xml.replace(/URI="#[^"]*/, `URI="#${/ ID="([^"]*)/.exec(xml)![1]}`)],
  [
    'an ID that is there twice',
    (xml) => xml.replace('<samlp:Status>', `<samlp:Status Id="${/URI="#([^"]*)/.exec(xml)![1]}">`),
  ],
])('a signature that refers to %s is refused before any key is tried', async (_, tamper) => {
  const { code, details } = await refusal({ tamper });
  expect([code, details.detail]).toEqual(['signature_invalid', expect.stringContaining('does not refer')]);
});

test('a character that base64 does not have is refused, and not skipped', async () => {
  expect((await refusalOf(() => post(`!${base64(responseXml())}`))).code).toBe('message_unreadable');
});

test.each([
  ['no token', swap(/<saml:Assertion .*<\/saml:Assertion>/s, '')],
  ['something beside its token', swap('</t:RequestedSecurityToken>', '<Other/>$&')],
])('a WS-Trust envelope with %s is refused', async (_, tamper) => {
  const expected = { ...expectationsOf(sp()), startedAt: NOT_CHECKED };
  const xml = idp.wsfedResult(ENTITY_ID, { now: NOW, tamper });
  expect((await refusalOf(() => verifyWsfedToken(xml, expected, new Checklist()))).code).toBe('message_invalid');
});

test.each(['<a><script></script></a>', '<p:a xmlns:p=""/>', '<a/></>'])('%s is malformed', async (xml) => {
  // Only this can stop a loop that has no end.
  const parse = () => runInNewContext('parseXml(xml)', { parseXml, xml }, { timeout: 10_000 });
  expect((await refusalOf(parse)).code).toBe('xml_malformed');
});

test('metadata that comes with an error status is not taken', async () => {
  const server = await serve((_, response) => response.writeHead(404).end(idp.metadata()));
  const fetching = fetchMetadata(server.url, true).finally(server.stop);
  await expect(fetching).rejects.toMatchObject({ code: 'metadata_unavailable' });
});
