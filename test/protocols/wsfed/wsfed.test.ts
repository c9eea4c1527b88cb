import { Checklist } from '../../../lambda/errors/checks.ts';
import { wsfed } from '../../../lambda/protocols/wsfed/index.ts';
import { NOT_CHECKED, verifyWsfedToken } from '../../../lambda/protocols/wsfed/token.ts';
import { expectationsOf } from '../../../lambda/protocols/xml/expectations.ts';
import { ALICE } from '../../support/saml-idp.ts';
import { ENTITY_ID, refusalOf, swap } from '../../support/saml-service-provider.ts';
import { idp, MINUTE, NOW, otherKey, sp, responseXml, spKey } from '../saml/fixture.ts';

const EMAIL = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress';
const ASSERTION = /<saml:Assertion .*<\/saml:Assertion>/s;
const urls = { callbackUrl: 'https://sso.example/wsfed', signedOutUrl: 'https://sso.example/logout/done' };
const connection = (settings = {}) => sp({ settings: { type: 'wsfed', ...settings }, ...urls });
const result = (changes) => idp.wsfedResult(ENTITY_ID, { now: NOW, ...changes });
const inToken = (pattern, replacement) => ({ editAssertion: swap(pattern, replacement) });

function finish(wresult, { wa = 'wsignin1.0', attempt = { state: {}, startedAt: NOW } } = {}) {
  const params = new Map(Object.entries({ wa, wresult }));
  return wsfed.finish(connection(), { params, attempt: attempt ?? undefined, checks: new Checklist() });
}
const codeOf = async (wresult, options) => (await refusalOf(() => finish(wresult, options))).code;

describe('a request', () => {
  async function start(settings, request) {
    const { navigation, state } = await wsfed.start(connection(settings), {
      relayState: 'handle',
      forceAuthn: false,
      fallback: false,
      ...request,
    });
    return { query: Object.fromEntries(new URL(navigation.url).searchParams), state, url: navigation.url };
  }
  const plain = { wa: 'wsignin1.0', wtrealm: ENTITY_ID, wreply: urls.callbackUrl, wctx: 'handle' };

  test.each([
    [{}, {}, {}],
    [{ homeRealm: 'urn:a&b=c' }, {}, { whr: 'urn:a&b=c' }],
    [{}, { forceAuthn: true }, { wfresh: '0' }],
    [{}, { maxAgeSeconds: 330, level: { accept: ['urn:mfa'], maxAgeSeconds: 600 } }, { wfresh: '5', wauth: 'urn:mfa' }],
    [{ integratedAuth: true }, {}, { wauth: 'urn:federation:authentication:windows' }],
    [{ integratedAuth: true }, { fallback: true }, { wauth: 'urn:oasis:names:tc:SAML:1.0:am:password' }],
  ])('with settings %j and %j adds %j', async (settings, request, added) => {
    const { query, url } = await start(settings, request);
    expect(query).toEqual({ ...plain, ...added });
    expect(url.startsWith(`${idp.wsfedUrl}?`)).toBe(true);
  });

  test('that the IdP answers with a fault is refused readably, or falls back once', async () => {
    const fault = `<s:Fault xmlns:s="http://www.w3.org/2003/05/soap-envelope"><s:Code><s:Value>s:Sender</s:Value></s:Code><s:Reason><s:Text>No such method</s:Text></s:Reason></s:Fault>`;
    const after = async (request) => ({
      attempt: { ...(await start({ integratedAuth: true }, request)), startedAt: NOW },
    });
    expect(await codeOf(fault, await after({}))).toBe('integrated_auth_unavailable');
    const { code, details } = await refusalOf(async () => finish(fault, await after({ fallback: true })));
    expect([code, details.shown]).toEqual(['idp_refused', 'It said: No such method']);
  });
});

test('sign-out goes to the passive endpoint, and comes back with its handle', async () => {
  const { navigation } = await wsfed.signOut(connection(), { entityId: 'urn:second' }, 'handle');
  const { origin, pathname, searchParams } = new URL(navigation.url);
  expect(origin + pathname).toBe(idp.wsfedUrl);
  expect(Object.fromEntries(searchParams)).toEqual({
    wa: 'wsignout1.0',
    wtrealm: 'urn:second',
    wreply: `${urls.signedOutUrl}?state=handle`,
  });
});

describe.each(['1.1', '2.0'])('a SAML %s token', (token) => {
  test.each(['2005', '1.3', 'none'])('in the envelope %s gives its identity', async (envelope) => {
    const said = { attributes: { [EMAIL]: ['alice@acme.example'] }, authenticatedAt: NOW - MINUTE };
    expect(
      await finish(result({ token, envelope, assertionId: '_t', authnContext: 'urn:mfa', ...said })),
    ).toMatchObject({
      subject: ALICE.nameId.value,
      ...said,
      authnContexts: ['urn:mfa'],
      once: { id: '_t', until: NOW + (token === '1.1' ? 63 : 8) * MINUTE },
      upstreamSession: { entityId: ENTITY_ID },
    });
  });

  test.each([
    ['encrypted', { encryptFor: spKey.certificate, encryption: { cipher: 'aes256-cbc' } }],
    ['from a clock two minutes behind', { now: NOW - 2 * MINUTE }],
    ['with a comment in the name', { tamper: swap(/alice-/g, 'alice<!---->-') }],
  ])('is accepted %s', async (_, changes) => {
    expect((await finish(result({ token, ...changes }))).subject).toBe(ALICE.nameId.value);
  });

  test.each([
    ['no signature', 'signature_missing', { sign: 'none' }],
    ['a key only in KeyInfo', 'signature_unknown_key', { key: otherKey }],
    ['changed content', 'signature_invalid', { tamper: swap(/alice-0001/g, 'mallory') }],
    ['SHA-1', 'weak_crypto', { signature: { algorithm: 'http://www.w3.org/2000/09/xmldsig#rsa-sha1' } }],
    [
      'changed content, encrypted',
      'decryption_failed',
      { encryptFor: spKey.certificate, editSignedAssertion: swap(/alice/g, 'bob') },
    ],
    ['another issuer', 'issuer_mismatch', { issuer: 'urn:other' }],
    ['another audience', 'audience_mismatch', { audience: `spn:${ENTITY_ID}` }],
    ['no conditions', 'audience_mismatch', inToken(/<saml:Conditions.*Conditions>/, '')],
    ['an unknown condition', 'condition_unsupported', inToken('</saml:Conditions>', '<saml:Condition/>$&')],
    ['a future time', 'message_early', { now: NOW + 4 * MINUTE }],
    ['a past end', 'message_expired', inToken(/NotOnOrAfter="2030/, 'NotOnOrAfter="2029')],
    ['no end', 'confirmation_invalid', inToken(/NotOnOrAfter="[^"]*"/g, '')],
    ['an issue time before the attempt', 'request_mismatch', { now: NOW - 4 * MINUTE }],
    ['a holder of key', 'confirmation_invalid', inToken('cm:bearer', 'cm:holder-of-key')],
    ['no name', 'subject_unusable', { nameId: undefined }],
    ['another version', 'message_invalid', inToken(/Version="/, 'Version="9')],
    ['a second token', 'message_invalid', { tamper: swap(ASSERTION, '$&$&') }],
    ['a second token elsewhere', 'message_invalid', { tamper: swap('<t:RequestedSecurityToken>', '<Assertion/>$&') }],
    [
      'a second response',
      'message_invalid',
      { envelope: '1.3', tamper: swap(/<t:RequestSecurityTokenResponse .*Response>/s, '$&$&') },
    ],
    [
      'a forgery around it',
      'signature_missing',
      {
        tamper: swap(ASSERTION, (good) =>
          good.replace(/<ds:Signature .*Signature>/s, () => `<saml:Advice>${good}</saml:Advice>`),
        ),
      },
    ],
    ['an unknown envelope', 'message_invalid', { tamper: swap('2005/02/trust', '2004/04/trust') }],
    ['a request for an envelope', 'message_invalid', { tamper: swap(/TokenResponse/g, 'Token') }],
    ['something else in its place', 'message_invalid', { tamper: swap(ASSERTION, '<Token/>') }],
    [
      'no ID',
      'message_invalid',
      { ...inToken(/ (Assertion)?ID="[^"]*"/, ''), envelope: 'none', signature: { emptyUri: true } },
    ],
    [
      'a second token in its signature, encrypted',
      'decryption_failed',
      {
        encryptFor: spKey.certificate,
        editSignedAssertion: swap('</ds:Signature>', '<ds:Object><Assertion/></ds:Object>$&'),
      },
    ],
    ['a DOCTYPE', 'xml_doctype', { tamper: (xml) => `<!DOCTYPE a>${xml}` }],
  ])('with %s is refused', async (_, code, changes) => {
    expect(await codeOf(result({ token, ...changes }))).toBe(code);
  });
});

test('SAML 1.1 statements about two people are refused', async () => {
  expect(await codeOf(result(inToken('alice-0001', 'bob')))).toBe('message_invalid');
});

test('a SAML 1.0 token is refused', async () => {
  expect(await codeOf(result(inToken('MinorVersion="1"', 'MinorVersion="0"')))).toBe('message_invalid');
});

test('a SAML 2.0 token whose confirmation has not begun is refused', async () => {
  const changes = inToken('<saml:SubjectConfirmationData ', '$&NotBefore="2031-01-01T00:00:00Z" ');
  expect(await codeOf(result({ token: '2.0', ...changes }))).toBe('message_early');
});

test('only a SAML 1.1 token may do without a confirmation, as SimpleSAMLphp does', async () => {
  const changes = inToken(/<saml:SubjectConfirmation[ >].*?<\/saml:SubjectConfirmation>/g, '');
  expect((await finish(result(changes))).subject).toBe(ALICE.nameId.value);
  expect(await codeOf(result({ token: '2.0', ...changes }))).toBe('confirmation_invalid');
});

test('a form that is not the answer to a sign-in is refused', async () => {
  expect(await codeOf(result(), { attempt: null })).toBe('request_mismatch');
  expect(await codeOf(result(), { wa: 'wsignoutcleanup1.0' })).toBe('message_unreadable');
  expect(await codeOf('')).toBe('message_unreadable');
  expect(await codeOf(responseXml())).toBe('message_invalid');
  expect(await codeOf(result() + ' '.repeat(1024 * 1024))).toBe('xml_too_large');
});

test('with no attempt to compare with, that check is reported as not made', async () => {
  const checks = new Checklist();
  await verifyWsfedToken(
    result({ now: NOW - 30 * MINUTE }),
    { ...expectationsOf(connection()), startedAt: NOT_CHECKED },
    checks,
  );
  expect(checks.checks).toContainEqual(
    expect.objectContaining({ name: 'issued after the request', status: 'not made' }),
  );
});
