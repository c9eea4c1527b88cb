import { connectionIdentity, identityName, isOtherIdentity } from '../../lambda/changes/identity.ts';
import { findLink, isLinkedSince, subjectKeysOf } from '../../lambda/directory/users.ts';

const [A, B] = ['a', 'b'].map((letter) => `${letter.repeat(8)}-0000-0000-0000-000000000000`);
const saml = { type: 'saml', entityIds: { base: 'x' } };
const oidc = { type: 'oidc', issuer: 'https://op.example', clientId: 'one' };
const entra = { type: 'oidc', preset: 'entra', clientId: 'one', entraTenants: [A] };
const github = { type: 'oauth2', preset: 'github', clientId: 'one' };
process.env.GATEHOUSE = JSON.stringify({
  keySecrets: { jwt: 'arn:aws:secretsmanager:eu-west-1:111111111111:secret:keys' },
});

const password = { type: 'password', functionArn: 'check' };

const identityOf = ({ entityIds, ...settings }) =>
  connectionIdentity({ subjectCase: 'auto', ...settings } as never, entityIds);
const isOther = (before, change) => isOtherIdentity(identityOf(before), identityOf({ ...before, ...change }));

test.each([
  [saml, { entityIds: { base: 'y' } }],
  [saml, { entityIds: { base: 'x', mfa: 'y' } }],
  [{ ...saml, entityIds: { base: 'x', mfa: 'y' } }, { entityIds: { base: 'y', mfa: 'x' } }],
  [{ ...saml, type: 'wsfed' }, { entityIds: { base: 'y' } }],
  [saml, { nameIdFormat: 'urn:email' }],
  [saml, { subjectAttribute: 'employeeId' }],
  [saml, { subjectCase: 'exact' }],
  [saml, { formerId: 'id' }],
  [{ type: 'saml' }, { subjectCase: 'ignore' }],
  [oidc, { issuer: 'https://op.example/other' }],
  [oidc, { issuer: undefined, preset: 'google' }],
  [entra, { clientId: 'two' }],
  [{ ...entra, subjectAttribute: 'email' }, { entraTenants: [A, B] }],
  [github, { userUrl: 'https://git.example/api/v3/user' }],
  [github, { preset: 'x' }],
  [{ ...github, preset: 'facebook' }, { clientId: 'two' }],
  [password, { functionArn: 'check-two' }],
  [password, { functionArn: 'arn:aws:lambda:eu-west-1:222222222222:function:check' }],
])('%j becomes another identity with %j', (before, change) => expect(isOther(before, change)).toBe(true));

test.each([
  [{ type: 'saml' }, { entityIds: { base: 'x' } }],
  [saml, { entityIds: undefined }],
  [saml, { entityIds: { base: 'x', mfa: 'x' } }],
  [{ ...saml, entityIds: { base: 'x', mfa: 'y' } }, { entityIds: { base: 'x' } }],
  [{ ...saml, subjectAttribute: 'employeeId' }, { nameIdFormat: 'urn:email' }],
  [oidc, { issuer: 'https://op.example/' }],
  [oidc, { clientId: 'two' }],
  [oidc, { subjectAttribute: 'sub' }],
  [
    { ...oidc, issuer: 'https://accounts.google.com' },
    { issuer: undefined, preset: 'google' },
  ],
  [entra, { entraTenants: [A, B] }],
  [
    { ...entra, subjectAttribute: 'oid' },
    { clientId: 'two', entraTenants: [B] },
  ],
  [github, { clientId: 'two', userUrl: 'https://api.github.com/user' }],
  [password, { functionArn: 'arn:aws:lambda:eu-west-1:111111111111:function:check:live' }],
])('%j stays the same identity with %j', (before, change) => expect(isOther(before, change)).toBe(false));

test('a name has the issuers, and then the settings that are not at their defaults', () => {
  const entityIds = { mfa: 'y', base: 'x' };
  const identity = identityOf({ ...saml, entityIds, subjectCase: 'ignore', subjectAttribute: 'employeeId' });
  expect(identityName(identity)).toBe('x y subjectAttribute=employeeId subjectCase=ignore');
});

test.each([
  ['auto', 'Bob', ['Bob']],
  ['auto', 'Bob@x', ['bob@x', 'Bob@x']],
  ['exact', 'Bob@x', ['Bob@x']],
  ['ignore', 'Bob\u212a', ['bob\u212a']],
] as const)('under %s, an owner who says %s means %j', (subjectCase, subject, keys) =>
  expect(subjectKeysOf(subject, { subjectCase })).toEqual(keys),
);

test("a link counts in its own set of users, by the connection's case rule, from when it was made", () => {
  const link = { usersId: 'set', subject: 'bob', keys: ['bob'], linkedAt: 5 };
  const user = { links: [link] } as never;
  const at = (subjectCase, usersId = 'set') => ({ usersId, settings: { subjectCase } }) as never;
  const found = [at('ignore'), at('exact'), at('ignore', 'other')].map((each) => findLink(user, each, 'Bob'));
  expect(found).toEqual([link, undefined, undefined]);
  expect([4, 5].map((since) => isLinkedSince(user, at('exact'), 'bob', since))).toEqual([false, true]);
  expect(isLinkedSince(user, at('exact'), 'eve', 5)).toBe(false);
});
