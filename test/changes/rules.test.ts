// The rules of a change to a connection that need no store.
import { urlsToFetch } from '../../lambda/changes/connection-draft.ts';
import { assertSameKind, assertWithinGrants } from '../../lambda/changes/connection-rules.ts';
import { earlierState } from '../../lambda/changes/rollback.ts';
import { assertConfirmed, identityOfEntry, planUsers } from '../../lambda/changes/user-sets.ts';
import { parseConnection } from '../../lambda/config/parse.ts';
import { domainsClosedBy } from '../../lambda/directory/domains.ts';

process.env.GATEHOUSE = JSON.stringify({ issuer: 'https://sso.example', acsPaths: ['/granted'] });

const metadataUrl = 'https://idp.example/metadata';
const idp = { entityIds: { base: 'urn:idp' } };
const saml = (settings = {}) => parseConnection({ type: 'saml', metadataUrl, ...settings }, 'acme');
const entry = (settings = saml(), more = {}) => ({
  name: 'acme',
  tenant: 'acme',
  usersId: 'users',
  switchedOnAt: 1,
  idp,
  settings,
  ...more,
});
const refusal = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) });

test('metadata is fetched for a confirmation, and not for an unrelated change', () => {
  const fetches = (users?) => urlsToFetch({ settingsFor: () => saml({ displayName: 'New' }), users }, entry());
  expect([fetches(), fetches('keep')]).toEqual([[], [metadataUrl]]);
});

test('a connection that is added at run time may use only an ACS path that the stack serves', () => {
  assertWithinGrants('acme', saml({ acsPath: '/granted' }));
  expect(() => assertWithinGrants('acme', saml({ acsPath: '/other' }))).toThrow(refusal('config_invalid', 'acsPaths'));
});

test('its type cannot change', () => {
  assertSameKind(entry(), saml(), 'acme');
  expect(() => assertSameKind(entry(), saml({ type: 'wsfed' }), 'acme')).toThrow(refusal('config_invalid', 'type'));
});

test("what a set-up link's holder uploaded is its identity only once it is switched on", () => {
  const uploaded = saml({ metadataUrl: undefined });
  const issuers = (switchedOnAt?) => identityOfEntry(entry(uploaded, { switchedOnAt })).issuers;
  expect([issuers(), issuers(1)]).toEqual([[], ['urn:idp']]);
});

test('only the very settings that it had are a rollback, and only as the next change', async () => {
  const rollback = { settings: saml({ subjectCase: 'exact' }), usersId: 'earlier' };
  const before = entry(saml(), { declaredBy: 'stack', rollback });
  expect([rollback.settings, saml({ subjectCase: 'ignore' })].map((each) => earlierState(before, each))).toEqual([
    rollback,
    undefined,
  ]);
  const planFor = (settings) => planUsers(before, { ...before, settings }, {});
  expect((await planFor(saml())).rollback).toEqual(rollback);
  expect(await planFor(saml({ displayName: 'New' }))).toEqual({ usersId: 'users', transfers: [] });
});

test.each([
  ['api', {}, 'add --keep-users'],
  ['stack', {}, 'The value of either is "urn:new".'],
  ['stack', { keepUsersFor: 'urn:nwe' }, 'What is set now, "urn:nwe", confirms another change.'],
])('a refusal tells whoever changes it by %s how to confirm', (declaredBy, settings, text) => {
  const confirming = () =>
    assertConfirmed(entry(saml(settings), { declaredBy }), { identityChange: { from: 'urn:idp', to: 'urn:new' } });
  expect(confirming).toThrow(refusal('identity_change_unconfirmed', text));
});

test('only ssoOnly closes its domains', () => {
  const closedBy = (ssoOnly) => domainsClosedBy(entry(saml({ domains: ['acme.example'], ssoOnly })));
  expect([closedBy(true), closedBy(false)]).toEqual([['acme.example'], []]);
});
