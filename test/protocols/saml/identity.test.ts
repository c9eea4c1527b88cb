import { ALICE } from '../../support/saml-idp.ts';
import { ENTITY_ID, swap } from '../../support/saml-service-provider.ts';
import { codeOf, MINUTE, NOW, signIn } from './fixture.ts';

const TRANSIENT = { value: '_once', format: 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient' };
const EMAIL = { value: 'Alice@Acme.example', format: 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress' };
const statements = (...bodies) => ({
  editAssertion: swap(
    /<saml:AttributeStatement>.*AttributeStatement>/,
    bodies.map((body) => `<saml:AttributeStatement>${body}</saml:AttributeStatement>`).join(''),
  ),
});
const attribute = (name, value) =>
  `<saml:Attribute Name="${name}"><saml:AttributeValue>${value}</saml:AttributeValue></saml:Attribute>`;
const numbered = (count) => Array.from({ length: count }, (_, i) => `group-${i}`);

test('the identity holds all that the assertion says', async () => {
  const nameId = { value: 'alice', nameQualifier: 'urn:idp', spNameQualifier: 'urn:sp' };
  const attributes = { 'http://schemas.microsoft.com/claims/authnmethodsreferences': ['urn:password', 'urn:mfa'] };
  const times = { authenticatedAt: NOW - 30 * MINUTE, sessionEndsAt: NOW + 60 * MINUTE };
  expect(await signIn({ nameId, attributes, assertionId: '_a1', authnContext: 'urn:password', ...times })).toEqual({
    subject: 'alice',
    subjectIsEmail: false,
    attributes,
    authnContexts: ['urn:password', 'urn:mfa'],
    ...times,
    once: { id: '_a1', until: NOW + 8 * MINUTE },
    upstreamSession: { nameId, sessionIndex: ALICE.sessionIndex, entityId: ENTITY_ID },
  });
});

test('an authentication is never taken for fresher than it can be', async () => {
  expect((await signIn({ authenticatedAt: NOW + 600 * MINUTE })).authenticatedAt).toBe(NOW);
  const editAssertion = swap(/<saml:AuthnStatement.*AuthnStatement>/, (one) => one + one.replace('T12', 'T09'));
  expect((await signIn({ editAssertion })).authenticatedAt).toBe(NOW - 180 * MINUTE);
});

test.each([
  ['a lifetime of years', swap(/NotOnOrAfter="2030/g, 'NotOnOrAfter="2040')],
  [
    'a second confirmation that outlasts the first',
    (xml) =>
      xml
        .replace(/(<saml:Conditions[^>]*) NotOnOrAfter="[^"]*"/, '$1')
        .replace(/<saml:SubjectConfirmation .*Confirmation>/, (one) => one + one.replace('12:05', '14:05')),
  ],
])('with %s, the replay record lasts exactly as long as the assertion works', async (_, editAssertion) => {
  const { until } = (await signIn({ editAssertion })).once;
  expect(until).toBe(NOW + 63 * MINUTE);
  expect((await signIn({ editAssertion }, { now: until - 1 })).subject).toBe(ALICE.nameId.value);
  expect(await codeOf({ editAssertion }, { now: until })).toBe('message_expired');
});

describe('the subject', () => {
  const byAttribute = (subjectAttribute) => ({ settings: { subjectAttribute } });

  test('keeps its letter case, and is marked where it is an address', async () => {
    expect(await signIn({ nameId: EMAIL })).toMatchObject({ subject: EMAIL.value, subjectIsEmail: true });
  });

  test.each([
    ['a comment', 'alice@acme.example<!---->.evil.example'],
    ['a CDATA section', 'alice@acme.example<![CDATA[.evil.example]]>'],
  ])('is not shortened by %s', async (_, written) => {
    const value = 'alice@acme.example.evil.example';
    for (const sign of ['assertion', 'response']) {
      expect((await signIn({ sign, nameId: { value }, tamper: swap(value, written) })).subject).toBe(value);
    }
  });

  test('cannot be shortened by a processing instruction', async () => {
    expect(await codeOf({ tamper: swap('alice-0001', 'alice<?x -0001?>') })).toBe('signature_invalid');
  });

  test('loses its indentation, but not a space of its own', async () => {
    expect((await signIn({ nameId: { value: '\n    alice\n  ' } })).subject).toBe('alice');
    expect((await signIn({ nameId: { value: 'alice ' } })).subject).toBe('alice ');
  });

  test.each([
    ['transient', { nameId: TRANSIENT }],
    ['blank', { nameId: { value: ' ' } }],
    ['missing, even beside an attribute called nameID', { nameId: undefined, attributes: { nameID: ['root'] } }],
  ])('is refused when %s', async (_, changes) => {
    expect(await codeOf(changes)).toBe('subject_unusable');
  });

  test.each([TRANSIENT, EMAIL, undefined])('comes from the named attribute when the NameID is %j', async (nameId) => {
    const identity = await signIn({ nameId, attributes: { uid: ['U-7'] } }, byAttribute('uid'));
    expect(identity).toMatchObject({ subject: 'U-7', subjectIsEmail: false, upstreamSession: { nameId } });
  });

  test.each([{}, { constructor: [''] }, { constructor: ['a', 'b'] }])('is not taken from %j', async (attributes) => {
    expect(await codeOf({ attributes }, byAttribute('constructor'))).toBe('subject_unusable');
  });
});

describe('attributes', () => {
  test('of one name are merged across elements and statements', async () => {
    const changes = statements(attribute('Role', 'a') + attribute('Role', 'b'), attribute('Role', 'c'));
    expect((await signIn(changes)).attributes).toEqual({ Role: ['a', 'b', 'c'] });
  });

  test('may be empty, absent or a nested NameID', async () => {
    const nested = attribute('targeted', '\n  <saml:NameID>t-1</saml:NameID>\n');
    const changes = statements(`${attribute('empty', '')}<saml:Attribute Name="absent"/>${nested}`);
    expect((await signIn(changes)).attributes).toEqual({ empty: [''], absent: [], targeted: ['t-1'] });
  });

  test('called __proto__ are only data', async () => {
    const { attributes } = await signIn(statements(attribute('__proto__', 'x')));
    expect(Object.entries(attributes)).toEqual([['__proto__', ['x']]]);
  });

  test('keep any text', async () => {
    const attributes = { name: ['æøå ñ 試験 😀', 'a\r\nb\t<&>"'] };
    expect((await signIn({ attributes })).attributes).toEqual(attributes);
  });

  test("that link to Entra ID's full list of groups are passed on as they are", async () => {
    const attributes = { 'http://schemas.microsoft.com/claims/groups.link': ['https://graph.example/groups'] };
    expect((await signIn({ attributes })).attributes).toEqual(attributes);
  });

  test('can hold 1,500 groups', async () => {
    const groups = numbered(1500);
    expect((await signIn({ attributes: { groups } })).attributes).toEqual({ groups });
  });

  test.each([
    ['names', Object.fromEntries(numbered(501).map((name) => [name, ['x']]))],
    ['values', { groups: numbered(5001) }],
  ])('with too many %s are refused', async (_, attributes) => {
    expect(await codeOf({ attributes })).toBe('xml_too_large');
  });
});
