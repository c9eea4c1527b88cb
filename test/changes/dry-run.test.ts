import { codeOf, useAdmin } from '../admin/fixture.ts';
import { readOf } from '../support/gate.ts';
import { TestIdp } from '../support/saml-idp.ts';
import { APP } from '../support/world.ts';
import { person, stepsIn } from './offboarding.ts';

const { world, admin, saml } = useAdmin();
const { table, put, outOfTime, declare, linkMaker } = stepsIn(world);

const [MFA, CARD] = ['urn:example:mfa', 'urn:example:card'];

const signIn = (connection, subject, groups?, more = {}) =>
  world.signedIn({ connection }, { ...person(subject, groups, `${connection}.example`), ...more });

/** Such as `{ 'lose role admin': ['ann'] }`. */
const summaryOf = ({ effects }) =>
  Object.fromEntries(
    effects.map(({ change, of, name = '', examples }) => [
      `${change} ${of} ${name}`.trim(),
      examples.map(({ email }) => email.split('.')[0]).sort(),
    ]),
  );

/** What the tokens of a person's browsers say, taken together. */
async function rightsOf(browsers) {
  const rights = [];
  for (const browser of browsers) {
    if ((await world.refresh(browser)).status !== 200) continue;
    const { roles = [], levels = [], email_verified } = await world.claims(browser);
    rights.push('session', ...roles.map((role) => `role ${role}`), ...levels.map((level) => `level ${level}`));
    if (email_verified) rights.push('email_verified');
  }
  return [...new Set(rights)];
}

const stores = async () => [await table(), world.stack.secrets()];

/** Makes a dry run and then the change, and gives the dry run once it has proved right and harmless. */
async function predictAndChange(connection, settings, people, options = {}) {
  const rights = () => Promise.all(Object.values(people).map(rightsOf));
  const before = await rights();
  const token = await world.token(Object.values(people)[0][0]);
  const stored = await stores();
  const predicted = await admin.connections.dryRun(connection, settings, options);
  expect(await stores()).toEqual(stored);

  await admin.connections.change(connection, settings, options);
  world.settle();
  expect((await world.api(token)).status).toBe(predicted.revokesTokens ? 401 : 200);
  const happened = {};
  for (const [at, after] of (await rights()).entries()) {
    const lost = before[at].filter((right) => (after.length > 0 ? !after.includes(right) : right === 'session'));
    const gained = after.filter((right) => !before[at].includes(right));
    for (const effect of [...lost.map((right) => `lose ${right}`), ...gained.map((right) => `gain ${right}`)])
      (happened[effect] ??= []).push(Object.keys(people)[at]);
  }
  const ofSessions = predicted.effects.filter(({ of }) => !['user', 'lock-out'].includes(of));
  expect(summaryOf({ effects: ofSessions })).toEqual(happened);
  return predicted;
}

describe('three people, one of them in two browsers', () => {
  const connection = 'office';
  const people = {};
  const predict = (settings, more?) => predictAndChange(connection, settings, people, more);

  beforeAll(async () => {
    const settings = { roles: { admin: ['admins'], editor: ['staff'] }, levels: { mfa: { accept: [MFA, CARD] } } };
    await world.addConnection({ ...settings, domains: ['office.example'] }, connection);
    people.ann = [await signIn(connection, 'ann', ['admins']), await signIn(connection, 'ann', ['admins', 'staff'])];
    people.ben = [await signIn(connection, 'ben', ['admins', 'ops'], { authnContext: MFA })];
    people.cat = [await signIn(connection, 'cat', ['staff'], { authnContext: CARD })];
    await world.logout(await signIn(connection, 'signed-out'));
    await admin.users.disable((await world.claims(await signIn(connection, 'disabled'))).sub);
    await admin.users.add({ connection, subject: 'never' });
    await signIn('acme', 'elsewhere');
  });

  test.each([
    [{ displayName: 'Office' }, {}, false],
    [{ roles: { pager: ['ops'] } }, { 'gain role pager': ['ben'] }, false],
    // One of Ann's sessions keeps the role.
    [{ roles: { admin: ['staff'] } }, { 'lose role admin': ['ben'], 'gain role admin': ['cat'] }, true],
    [{ roles: { editor: null } }, { 'lose role editor': ['ann', 'cat'] }, true],
    [
      { levels: { mfa: { accept: [MFA] }, card: { accept: [CARD] } } },
      { 'lose level mfa': ['cat'], 'gain level card': ['cat'] },
      true,
    ],
    [{ domains: [] }, { 'lose email_verified': ['ann', 'ben', 'cat'] }, true],
    [{ domains: ['office.example'] }, { 'gain email_verified': ['ann', 'ben', 'cat'] }, false],
  ])('%j', async (settings, effects, revokesTokens) => {
    const predicted = await predict(settings);
    expect([summaryOf(predicted), predicted]).toMatchObject([effects, { signedIn: 3, revokesTokens }]);
  });

  test('another IdP signs everyone out, and needs to be confirmed', async () => {
    const other = new TestIdp('https://other.example', world.idp.key);
    const settings = { metadataXml: other.metadata() };
    const identityChange = { from: world.idp.entityId, to: other.entityId, confirmed: false };
    expect(await admin.connections.dryRun(connection, settings)).toMatchObject({ identityChange });
    expect(await codeOf(admin.connections.change(connection, settings))).toBe('identity_change_unconfirmed');
    expect(await predict(settings, { users: 'keep' })).toMatchObject({
      effects: [{ change: 'lose', of: 'session', people: 3 }],
      identityChange: { ...identityChange, confirmed: true },
    });
  });
});

test('a shorter limit signs out those who are past it', async () => {
  const connection = await world.addConnection();
  const early = [await signIn(connection, 'early')];
  world.stack.advanceClock(3_600_000);
  const people = { early, late: [await signIn(connection, 'late')] };
  const predicted = await predictAndChange(connection, { session: { absoluteSeconds: 1800 } }, people);
  expect(summaryOf(predicted)).toEqual({ 'lose session': ['early'] });
});

test('a new subjectCase moves no user', async () => {
  const connection = await world.addConnection();
  const people = { Mixed: [await signIn(connection, 'Mixed')] };
  const predicted = await predictAndChange(connection, { subjectCase: 'ignore' }, people, { users: 'keep' });
  expect(predicted.identityChange.to).toContain('subjectCase=ignore');
});

test('ssoOnly signs out those who came by a link at another connection, in its domains only', async () => {
  const connection = await world.addConnection({ tenant: 'linked', domains: ['linked.example'] });
  const other = await world.addConnection({ tenant: 'linked' });
  const { linkFor } = await linkMaker('linked');
  async function byLink(subject, domain) {
    const { sub } = await admin.users.add({ connection: other, subject, email: `${subject}.mail@${domain}` });
    const browser = world.browser();
    expect((await browser.submit(await browser.get(await linkFor(sub)))).location).toContain(APP);
    return [browser];
  }
  const people = {
    own: [await signIn(connection, 'own')],
    inside: await byLink('inside', 'linked.example'),
    outside: await byLink('outside', 'unlinked.example'),
  };
  const predicted = await predictAndChange(connection, { ssoOnly: true }, people);
  expect([summaryOf(predicted), predicted.signedIn]).toEqual([{ 'lose session': ['inside'] }, 2]);
});

test("it works on a stack's connection, and names the identity that the deploy then needs", async () => {
  await declare('connection', 'stacked', saml({ roles: { editor: ['staff'] } }));
  await signIn('stacked', 'ann');
  expect(summaryOf(await admin.connections.dryRun('stacked', { roles: null }))).toEqual({
    'lose role editor': ['ann'],
  });
  const change = { subjectAttribute: 'email' };
  const { to } = (await admin.connections.dryRun('stacked', change)).identityChange;
  expect((await admin.connections.dryRun('stacked', { ...change, keepUsersFor: to })).identityChange.confirmed).toBe(
    true,
  );
  await declare('connection', 'stacked', saml({ ...change, keepUsersFor: to }));
});

test('with many users it takes several requests, which the client adds up', async () => {
  const connection = await world.addConnection({ roles: { editor: ['staff'] } });
  for (const subject of 'abcdef') await signIn(connection, subject);
  // These sort first and lead to nobody, so the first page of 100 ends after two people.
  const { id } = await admin.connections.show(connection);
  await Promise.all(Array.from({ length: 98 }, (_, n) => put(`link#${id}`, `--------${n}`, { sub: 'nobody' })));
  const from = world.stack.invocations.length;
  const predicted = await outOfTime(readOf('user#'), () => admin.connections.dryRun(connection, { roles: null }));
  expect(world.stack.invocations.length - from).toBe(2);
  expect(predicted).toMatchObject({ signedIn: 6, effects: [{ name: 'editor', people: 6, examples: { length: 5 } }] });
  expect(await admin.connections.dryRun(connection, { roles: null })).toEqual(predicted);
});

test.each([
  ['not_found', 'absent', {}, {}],
  ['revision_stale', 'acme', {}, { revision: 99 }],
  ['config_invalid', 'acme', { roles: 'all' }, {}],
  ['config_invalid', 'acme', { keepUsersFor: 'https://idp.example/metadata' }, {}],
  ['config_invalid', 'acme', {}, { users: 'all' }],
  ['domain_taken', 'acme', { domains: ['office.example'] }, {}],
  ['metadata_missing', 'acme', { metadataXml: null }, {}],
])('it is refused with %s, as the change is: %s %j %j', async (code, name, settings, options) => {
  const calls = [admin.connections.dryRun, admin.connections.change];
  for (const call of calls) expect(await codeOf(call(name, settings, options))).toBe(code);
});

test('counts someone whom the only app that they used no longer admits', async () => {
  const connection = await world.addConnection({ roles: { reader: ['staff'] } });
  const app = await world.addApp({ origins: ['http://localhost:3950'] });
  await world.signedIn({ connection, app, return_to: undefined }, person('ann'));
  await world.change(`apps/${app}`, { tenants: ['acme'] });
  expect(summaryOf(await admin.connections.dryRun(connection, { roles: null }))).toEqual({
    'lose role reader': ['ann'],
  });
});

test('with new users, says who is left behind and whose lock-out ends, signed in or not', async () => {
  const connection = await world.addConnection();
  const add = (subject) => admin.users.add({ connection, subject, email: `${subject}.mail@x.example` });
  await add('ann');
  await admin.users.disable((await add('bob')).sub);
  const summaryWith = async (users) =>
    summaryOf(await admin.connections.dryRun(connection, { subjectCase: 'exact' }, { users }));
  expect([await summaryWith('new'), await summaryWith('keep')]).toEqual([
    { 'lose user': ['ann', 'bob'], 'lose lock-out': ['bob'] },
    {},
  ]);
});

test.each([
  ['Dave', 'dave'],
  ['Dave', 'DAVE'],
])('is refused as the change would be, where %s and %s would become one user', async (...subjects) => {
  const connection = await world.addConnection();
  const dryRun = () => admin.connections.dryRun(connection, { subjectCase: 'ignore' }, { users: 'keep' });
  await admin.users.add({ connection, subject: subjects[0] });
  expect((await dryRun()).effects).toEqual([]);
  await admin.users.add({ connection, subject: subjects[1] });
  expect(await codeOf(dryRun())).toBe('subject_taken');
});
