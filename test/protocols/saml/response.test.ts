import { Checklist } from '../../../lambda/errors/checks.ts';
import { NOT_CHECKED, peekSamlResponse, verifySamlResponse } from '../../../lambda/protocols/saml/response.ts';
import { expectationsOf } from '../../../lambda/protocols/xml/expectations.ts';
import { ALICE } from '../../support/saml-idp.ts';
import { ACS_URL, ENTITY_ID, refusalOf, swap } from '../../support/saml-service-provider.ts';
import { base64, codeOf, idp, MINUTE, NOW, sp, post, refusal, responseXml, signIn, spKey } from './fixture.ts';

const CONFIRMATION = /<saml:SubjectConfirmation .*<\/saml:SubjectConfirmation>/;
const at = (minutes) => new Date(NOW + minutes * MINUTE).toISOString();
const inAssertion = (pattern, replacement) => ({ editAssertion: swap(pattern, replacement) });
const inResponse = (pattern, replacement) => ({ editResponse: swap(pattern, replacement) });
const timeIn = (element, name, value) =>
  inAssertion(new RegExp(`(<saml:${element} [^>]*?)${name}="[^"]*"`), value ? `$1${name}="${value}"` : '$1');

describe('a response is refused', () => {
  test.each([
    ['from another issuer', 'issuer_mismatch', inAssertion(idp.entityId, 'https://other.example')],
    ['in an envelope from another issuer', 'issuer_mismatch', inResponse(idp.entityId, 'https://other.example')],
    ['with no issuer', 'issuer_mismatch', { sign: 'response', ...inAssertion(/<saml:Issuer>.*?Issuer>/, '') }],
    ['for another audience', 'audience_mismatch', { audience: `${ENTITY_ID}/` }],
    ['with no audience', 'audience_mismatch', inAssertion(/<saml:AudienceRestriction>.*Restriction>/, '')],
    ['with no conditions', 'audience_mismatch', inAssertion(/<saml:Conditions.*Conditions>/, '')],
    [
      'when a second restriction leaves us out',
      'audience_mismatch',
      inAssertion(/<saml:AudienceRestriction>.*Restriction>/, (one) => one + one.replace('acme', 'other')),
    ],
    ['for another recipient', 'recipient_mismatch', inAssertion(ACS_URL, `${ACS_URL}/other`)],
    ['with no recipient', 'recipient_mismatch', inAssertion(/Recipient="[^"]*"/, '')],
    ['for another destination', 'destination_mismatch', inResponse(ACS_URL, `${ACS_URL}/other`)],
    ['signed with no destination', 'destination_mismatch', { sign: 'both', ...inResponse(/Destination="[^"]*"/, '') }],
    ['with an error status beside an assertion', 'idp_refused', inResponse('status:Success', 'status:Responder')],
    ['with a status that only looks like success', 'idp_refused', inResponse(/urn:[\w:.]*:Success/, 'Success')],
    ['with no status', 'idp_refused', inResponse(/<samlp:Status>.*<\/samlp:Status>/, '')],
    ['with no assertion', 'message_invalid', inResponse(/<saml:Assertion.*Assertion>/s, '')],
    ['for another request', 'request_mismatch', inAssertion('_request', '_other')],
    ['in an envelope for another request', 'request_mismatch', inResponse('_request', '_other')],
    [
      'when only the unsigned envelope names the request',
      'request_mismatch',
      inAssertion('InResponseTo="_request"', ''),
    ],
    ['when nothing names the request', 'request_mismatch', { sign: 'both', inResponseTo: undefined }],
    ['for a holder of key', 'confirmation_invalid', inAssertion('cm:bearer', 'cm:holder-of-key')],
    ['with no confirmation', 'confirmation_invalid', inAssertion(CONFIRMATION, '')],
    ['with a confirmation that never ends', 'confirmation_invalid', timeIn('SubjectConfirmationData', 'NotOnOrAfter')],
    [
      'when two confirmations each meet half of the rules',
      'recipient_mismatch',
      inAssertion(CONFIRMATION, (one) => one.replace(ACS_URL, 'urn:other') + one.replace('_request', '_other')),
    ],
    ['after its confirmation', 'message_expired', timeIn('SubjectConfirmationData', 'NotOnOrAfter', at(-3))],
    ['before its confirmation', 'message_early', inAssertion('Recipient=', `NotBefore="${at(4)}" Recipient=`)],
    ['after its conditions', 'message_expired', timeIn('Conditions', 'NotOnOrAfter', at(-3))],
    ['before its conditions', 'message_early', timeIn('Conditions', 'NotBefore', at(4))],
    ['issued in the future', 'message_early', timeIn('Assertion', 'IssueInstant', at(4))],
    ['in an envelope issued in the future', 'message_early', inResponse(at(0), at(4))],
    ['issued over an hour ago', 'message_expired', timeIn('Assertion', 'IssueInstant', at(-64))],
    ["after the IdP's session", 'message_expired', { sessionEndsAt: NOW - 4 * MINUTE }],
    ['with a time that is none', 'message_invalid', timeIn('Conditions', 'NotOnOrAfter', 'tomorrow')],
    ['with no issue time', 'message_invalid', timeIn('Assertion', 'IssueInstant')],
    ['with an unknown condition', 'condition_unsupported', inAssertion('</saml:Conditions>', '<saml:Condition/>$&')],
    ['with two sets of conditions', 'message_invalid', inAssertion(/<saml:Conditions.*Conditions>/, '$&$&')],
    ['with two NameIDs', 'message_invalid', inAssertion(/<saml:NameID.*NameID>/, '$&$&')],
    ['with an assertion of another version', 'message_invalid', inAssertion('Version="2.0"', 'Version="3.0"')],
    ['of another version', 'message_invalid', inResponse('Version="2.0"', 'Version="3.0"')],
    ['in another namespace', 'message_invalid', inResponse('2.0:protocol', '1.0:protocol')],
    ['with an assertion in another namespace', 'message_invalid', inAssertion('2.0:assertion', '2.0:other')],
    ['of another kind', 'message_invalid', inResponse(/samlp:Response/g, 'samlp:LogoutResponse')],
    ['with a DOCTYPE', 'xml_doctype', { tamper: (xml) => `<!DOCTYPE r [<!ENTITY e "x">]>${xml}` }],
  ])('%s', async (_, code, changes) => {
    expect(await codeOf(changes)).toBe(code);
  });
});

describe('a response is accepted', () => {
  test.each([
    ['unsigned outside, with no destination', inResponse(/Destination="[^"]*"/, '')],
    ['with no issuer on the envelope', inResponse(/<saml:Issuer>.*?Issuer>/, '')],
    [
      'when only the signed envelope names the request',
      { sign: 'response', ...inAssertion('InResponseTo="_request"', '') },
    ],
    ['for several audiences', inAssertion('<saml:Audience>', '<saml:Audience>urn:other</saml:Audience>$&')],
    ['by its second confirmation', inAssertion(CONFIRMATION, (one) => one.replace(ACS_URL, 'urn:other') + one)],
    ['for one-time use', inAssertion('</saml:Conditions>', '<saml:OneTimeUse/><saml:ProxyRestriction/>$&')],
    ['with NotBefore alone', timeIn('Conditions', 'NotOnOrAfter')],
    ['with a time in another zone', timeIn('Conditions', 'NotBefore', '2030-01-01T13:00:00.1234567+01:00')],
    ['with a time in no zone', timeIn('Conditions', 'NotBefore', '2030-01-01T12:00:00')],
    ['with no AuthnStatement', inAssertion(/<saml:AuthnStatement.*AuthnStatement>/, '')],
    [
      'with an assertion as advice',
      inAssertion('</saml:Conditions>', '$&<saml:Advice><saml:Assertion/></saml:Advice>'),
    ],
    ['from a clock one second ahead', { now: NOW + 1000 }],
    ['from a clock two minutes ahead', { now: NOW + 2 * MINUTE }],
    ['two minutes after its end', { now: NOW - 7 * MINUTE }],
    ['with a byte-order mark and a declaration', { tamper: (xml) => `\uFEFF\n<?xml version="1.0"?>\r\n${xml}\r\n` }],
  ])('%s', async (_, changes) => {
    expect((await signIn(changes)).subject).toBe(ALICE.nameId.value);
  });
});

test('a clock ten minutes ahead is refused with its offset', async () => {
  const { code, details } = await refusal({ now: NOW + 10 * MINUTE });
  expect([code, details.detail]).toEqual(['message_early', expect.stringContaining('600 s ahead')]);
});

test("Entra ID's spn: prefix is explained, not matched", async () => {
  const { code, details } = await refusal({ audience: 'spn:0a1b' }, { entityId: '0a1b' });
  expect(code).toBe('audience_mismatch');
  expect(details).toMatchObject({
    expected: '0a1b',
    received: 'spn:0a1b',
    detail: expect.stringContaining('entityId'),
  });
});

describe('a sign-in that started at the IdP', () => {
  const unsolicited = { state: null };

  test.each([undefined, ''])('is accepted when InResponseTo is %p', async (inResponseTo) => {
    expect((await signIn({ inResponseTo }, unsolicited)).subject).toBe(ALICE.nameId.value);
  });

  test.each([
    ['its assertion', inResponse('InResponseTo="_request"', '')],
    ['its envelope', inAssertion('InResponseTo="_request"', '')],
    [
      'a second confirmation',
      {
        inResponseTo: undefined,
        ...inAssertion(CONFIRMATION, (one) => one + one.replace('Recipient', 'InResponseTo="_a" $&')),
      },
    ],
  ])('is refused when %s names a request', async (_, changes) => {
    expect(await codeOf(changes, unsolicited)).toBe('request_mismatch');
  });

  test('cannot finish an attempt that made no SAML request', async () => {
    expect(await codeOf({ inResponseTo: undefined }, { state: {} })).toBe('request_mismatch');
  });

  test.each([undefined, spKey.certificate])('says whom it is from and for', async (encryptFor) => {
    const xml = responseXml({ encryptFor, ...inResponse('InResponseTo="_request"', '') });
    expect(await peekSamlResponse(base64(xml), async () => [spKey])).toEqual({
      issuer: idp.entityId,
      audiences: [ENTITY_ID],
      inResponseTo: '_request',
      encrypted: Boolean(encryptFor),
    });
  });
});

describe("an IdP's error", () => {
  const status = { code: 'Requester', subcode: 'InvalidNameIDPolicy', message: 'AADSTS700: no such format' };

  test('is readable, and gives the owner both codes', async () => {
    const { code, details } = await refusal({ status });
    expect([code, details.received]).toEqual(['idp_refused', 'Requester / InvalidNameIDPolicy']);
    expect(details.shown).toMatch(/cannot name you.*AADSTS700: no such format/);
  });

  test('is not quoted to the person when anyone could have sent it', async () => {
    const { details } = await refusal({ status, inResponseTo: undefined }, { state: null });
    expect(details.shown).not.toContain('AADSTS');
    expect(details.detail).toContain('AADSTS');
  });

  test.each([
    [{ code: 'Requester', subcode: 'NoAuthnContext' }, 'integrated_auth_unavailable'],
    [{ code: 'Responder' }, 'integrated_auth_unavailable'],
    [{ code: 'Responder', subcode: 'RequestDenied' }, 'idp_refused'],
  ])('%j after asking for Windows sign-in is %s', async (status, code) => {
    expect(await codeOf({ status }, { state: { requestId: '_request', integrated: 'true' } })).toBe(code);
    expect(await codeOf({ status })).toBe('idp_refused');
  });
});

describe('the posted value', () => {
  const attributes = { name: ['æøå ~~~ >>> ???'] };
  const value = base64(responseXml({ attributes }));

  test.each([
    ['wrapped in CRLF', swap(/.{76}/g, '$&\r\n')],
    ['wrapped and indented', swap(/.{64}/g, '$&\n  ')],
    ['with spaces for plus signs', swap(/\+/g, ' ')],
    ['with spaces for plus signs, and wrapped', (text) => `${swap(/\+/g, ' ')(text).replace(/.{76}/g, '$&\n')}\n`],
    [
      'in ISO-8859-1',
      (text) =>
        Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${Buffer.from(text, 'base64')}`, 'latin1').toString(
          'base64',
        ),
    ],
  ])('is read %s', async (_, edit) => {
    expect((await post(edit(value))).attributes).toEqual(attributes);
  });

  test.each([
    ['empty', '', 'message_unreadable'],
    ['not base64', '<Response/>', 'message_unreadable'],
    ['not text', 'gICA', 'message_unreadable'],
    ['not XML', base64('hello'), 'xml_malformed'],
    ['cut short', value.slice(0, 1000), 'xml_malformed'],
    ['over a megabyte', 'A'.repeat(1024 * 1024 + 4), 'xml_too_large'],
  ])('is refused when %s', async (_, text, code) => {
    expect((await refusalOf(() => post(text))).code).toBe(code);
  });
});

describe('the list of checks', () => {
  const statuses = ({ checks }) => Object.fromEntries(checks.map(({ name, status }) => [name, status]));

  test('says what was not checked, and warns of a transient NameID', async () => {
    const checks = new Checklist();
    const offline = { requireSigned: 'any', acsUrl: NOT_CHECKED, requestId: NOT_CHECKED, transientNameId: 'warn' };
    const nameId = { value: '_once', format: 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient' };
    const xml = responseXml({ acsUrl: 'urn:other', inResponseTo: '_other', nameId });
    expect((await verifySamlResponse(xml, { ...expectationsOf(sp()), ...offline }, checks)).subject).toBe('_once');
    expect(statuses(checks)).toMatchObject({
      'Assertion signature': 'passed',
      audience: 'passed',
      destination: 'not made',
      recipient: 'not made',
      InResponseTo: 'not made',
      subject: 'warning',
    });
  });

  test('shows every condition that fails, not only the first', async () => {
    const checks = new Checklist();
    await refusal({ audience: 'urn:other', now: NOW - 20 * MINUTE }, { checks });
    expect(statuses(checks)).toMatchObject({ audience: 'failed', 'not on or after': 'failed', recipient: 'passed' });
  });
});
