// A change reaches people who are signed in: their tokens are refused, and the next one says what is true now.
import { decodeJwt } from 'jose';
import { addClient, addSite, codeIn, HOUR, machineToken, someone, verdicts } from '../oauth/steps.ts';
import { writeOf } from '../support/gate.ts';
import { APP, refusalOn, useWorld } from '../support/world.ts';

const world = useWorld();
const [MFA, OTP] = ['urn:example:mfa', 'urn:example:otp'];
const inGroups = (...groups: string[]) => ({ attributes: { groups } });
const userinfo = async (token) => (await world.call('/userinfo', {}, { authorization: `Bearer ${token}` })).body;
const refreshed = async (refreshToken) => (await world.rotate(refreshToken)).body;

/** Someone with a role, a level, a verified e-mail address and a claim, at a connection of their own. */
async function signedInWithAll() {
  const domain = `${world.unique('mail')}.example`;
  const connection = await world.addConnection({
    domains: [domain],
    roles: { admin: ['admins'], reader: ['staff'] },
    levels: { mfa: { accept: [MFA, OTP] } },
    claims: { desk: 'desk' },
  });
  const attributes = { email: [`ann@${domain}`], groups: ['staff', 'admins'], memberOf: ['staff'], desk: ['7'] };
  const browser = await world.signedIn({ connection, level: 'mfa' }, { attributes, authnContext: MFA });
  return { connection, browser, path: `connections/${connection}` };
}
const ALL = { roles: ['admin', 'reader'], acr: 'mfa', levels: ['mfa'], email_verified: true, desk: '7' };
const accessIn = ({ roles, acr, levels, email_verified, desk }) => ({ roles, acr, levels, email_verified, desk });
const NO_LEVEL = { acr: 'base', levels: undefined };

test.each([
  ['a role', { roles: { admin: null } }, { roles: ['reader'] }],
  ["a role's group", { roles: { admin: ['others'] } }, { roles: ['reader'] }],
  ["a level's context", { levels: { mfa: { accept: [OTP] } } }, NO_LEVEL],
  ["a level's time", { levels: { mfa: { maxAgeSeconds: 3600 } } }, NO_LEVEL],
  ['a domain', { domains: [] }, { email_verified: false }],
  ['a claim', { claims: { desk: null } }, { desk: undefined }],
  ['the attribute for groups', { claims: { groups: 'memberOf' } }, { roles: ['reader'] }],
])('taking %s away refuses the tokens that are out, and the next ones lack it', async (_, change, lost) => {
  const { browser, path } = await signedInWithAll();
  const first = await world.tokens(browser);
  const elsewhere = await world.signedIn();
  world.stack.advanceClock(7 * HOUR);
  const granted = await refreshed(first.refresh_token);
  const out = [await world.token(browser), granted.access_token, await world.token(elsewhere)];
  expect(accessIn(decodeJwt(out[0]))).toEqual(ALL);

  await world.admin('PATCH', path, { settings: change });
  // At once, while the function's copy of the connection would still count as fresh.
  const [byCookie, byGrant] = [await world.token(browser), await refreshed(granted.refresh_token)];
  for (const token of [byCookie, byGrant.access_token, byGrant.id_token])
    expect(accessIn(decodeJwt(token))).toEqual({ ...ALL, ...lost });
  expect(await verdicts(world, ...out, byCookie, byGrant.access_token)).toEqual([401, 401, 200, 200, 200]);
  expect(await userinfo(out[0])).toMatchObject({ code: 'token_invalid' });
});

test('giving access revokes nothing, and shows in the next token', async () => {
  const { browser, path } = await signedInWithAll();
  const token = await world.token(browser);
  await world.change(path, { displayName: 'New', roles: { writer: ['staff'] }, levels: { strong: { accept: [MFA] } } });
  expect(await verdicts(world, token)).toEqual([200]);
  expect(await world.claims(browser)).toMatchObject({
    roles: ['admin', 'reader', 'writer'],
    levels: ['mfa', 'strong'],
  });
});

test('a level that is lost is asked for again, and `sessions` no longer shows it', async () => {
  const { browser, path, connection } = await signedInWithAll();
  await world.change(path, { levels: { mfa: { accept: [OTP] } } });
  expect((await world.start(browser, { connection, level: 'mfa' })).authnContexts).toEqual([OTP]);
  expect((await world.admin('GET', `sessions/${(await world.claims(browser)).sid}`)).levels).toEqual([]);
});

test('a change whose revocation failed revokes when it is repeated', async () => {
  const { browser, path } = await signedInWithAll();
  const token = await world.token(browser);
  const change = { settings: { roles: { admin: null } } };
  world.stack.injectFault('denied', writeOf('revoked#'));
  expect((await world.stack.admin('PATCH', path, change)).body.code).toBe('store_unavailable');
  await world.admin('PATCH', path, change);
  expect(await verdicts(world, token, await world.token(browser))).toEqual([401, 200]);
});

test('and so does disabling the connection in its place', async () => {
  const { browser, path } = await signedInWithAll();
  const token = await world.token(browser);
  world.stack.injectFault('denied', writeOf('revoked#'));
  await world.stack.admin('PATCH', path, { settings: { roles: { admin: null } } });
  await world.admin('POST', `${path}/disable`);
  expect(await verdicts(world, token)).toEqual([401]);
});

test('disabling a connection after such a change revokes its newer tokens, for good', async () => {
  const { browser, path } = await signedInWithAll();
  await world.change(path, { domains: [] });
  const token = await world.token(browser);
  await world.admin('POST', `${path}/disable`);
  await world.admin('POST', `${path}/enable`);
  expect(await verdicts(world, token)).toEqual([401]);
  expect(codeIn(await world.refresh(browser))).toBe('session_ended');
});

describe.each([
  ['a few groups', []],
  ['more groups than a token holds', Array.from({ length: 400 }, (_, at) => `group ${at}`)],
])('with %s', (_, padding) => {
  let connection;
  beforeAll(async () => {
    const settings = { roles: { admin: ['admins'], reader: ['staff'] }, claims: { clearance: 'clearance' } };
    connection = await world.addConnection({ ...settings, levels: { mfa: { accept: [MFA] } } });
  });
  const saying = (person, groups, more = {}) => ({
    ...person,
    attributes: { groups: [...groups, ...padding], ...more },
  });

  test('what the IdP releases only at step-up goes to no cookie or refresh token from before it', async () => {
    const person = someone(world);
    const browser = await world.signedIn({ connection }, saying(person, ['staff']));
    const [cookie, granted] = [browser.cookies.header(world.stack.url), await world.tokens(browser)];
    const stepUp = { ...saying(person, ['staff', 'admins'], { clearance: ['high'] }), authnContext: MFA };
    await world.attempt(browser, { connection, level: 'mfa' }, stepUp);
    const strong = await world.token(browser);
    expect(await userinfo(strong)).toMatchObject({ roles: ['admin', 'reader'], clearance: 'high' });
    expect((await userinfo(strong)).groups).toEqual(['staff', 'admins', ...padding]);

    const byOldCookie = (await world.call('/token/refresh', {}, { cookie, origin: APP })).body.access_token;
    // Four more sign-ins push that cookie out, and leave only the grant to say what its tokens are worth.
    for (const token of [granted.access_token, byOldCookie])
      expect((await userinfo(token)).groups).toEqual(['staff', ...padding]);
    for (let times = 0; times < 4; times++) await world.attempt(browser, { connection, prompt: 'login' }, stepUp);
    const { access_token } = await refreshed(granted.refresh_token);
    for (const token of [byOldCookie, access_token]) {
      expect(decodeJwt(token).roles).toEqual(['reader']);
      expect(decodeJwt(token).clearance).toBeUndefined();
    }
    expect((await userinfo(access_token)).groups).toEqual(['staff', ...padding]);
    expect(await verdicts(world, granted.access_token)).toEqual([200]);
  });

  test('a group that a later sign-in leaves out is lost to earlier refresh tokens, and their tokens are refused', async () => {
    const person = someone(world);
    const browser = await world.signedIn({ connection }, saying(person, ['staff', 'admins']));
    const granted = await world.tokens(browser);
    await world.attempt(browser, { connection, prompt: 'login' }, saying(person, ['staff']));
    const { access_token } = await refreshed(granted.refresh_token);
    expect(decodeJwt(access_token).roles).toEqual(['reader']);
    expect(await verdicts(world, granted.access_token, access_token)).toEqual([401, 200]);
  });

  test("so is one that is left out at a stricter app's sign-in, which opens a session of its own", async () => {
    const [person, strict] = [someone(world), await addSite(world, { session: { absoluteSeconds: 3600 } })];
    const browser = await world.signedIn({ connection }, saying(person, ['staff', 'admins']));
    const [first, elsewhere] = [
      await world.tokens(browser),
      await world.signedIn({ connection }, saying(person, ['admins'])),
    ];
    world.stack.advanceClock(2 * HOUR);
    await world.attempt(browser, { connection, ...strict.login }, saying(person, ['staff', 'admins']));
    const granted = await refreshed(first.refresh_token);
    await world.attempt(browser, { connection, ...strict.login, prompt: 'login' }, saying(person, ['staff']));
    const { access_token } = await refreshed(granted.refresh_token);
    expect([decodeJwt(access_token).roles, (await world.claims(elsewhere)).roles]).toEqual([['reader'], ['admin']]);
    expect(await verdicts(world, granted.access_token, access_token)).toEqual([401, 200]);
  });
});

test("a sign-in at the user's other connection takes nothing from the first one's session", async () => {
  const [person, connection] = [someone(world), await world.addConnection({ tenant: 'acme' })];
  const browser = await world.signedIn({}, { ...person, ...inGroups('staff') });
  const granted = await world.tokens(browser);
  await world.admin('POST', `users/${decodeJwt(granted.id_token).sub}/links`, {
    connection,
    subject: person.nameId.value,
  });
  await world.attempt(browser, { connection }, { ...person, ...inGroups('others') });
  expect(decodeJwt((await refreshed(granted.refresh_token)).access_token).groups).toEqual(['staff']);
});

test('/userinfo gives no groups for a cookie that later sign-ins have pushed out', async () => {
  const answer = { ...someone(world), ...inGroups(...Array.from({ length: 400 }, (_, at) => `many ${at}`)) };
  const browser = await world.signedIn({}, answer);
  const token = await world.token(browser);
  for (let times = 0; times < 4; times++) await world.attempt(browser, { prompt: 'login' }, answer);
  expect(await userinfo(token)).toMatchObject({ code: 'token_invalid' });
});

test("a disabled user's session is not listed, even if it could not be marked as ended", async () => {
  const { sub } = await world.claims(await world.signedIn({}, someone(world)));
  world.stack.injectFault('denied', writeOf('session#'));
  expect((await world.stack.admin('POST', `users/${sub}/disable`)).status).toBe(503);
  expect((await world.admin('GET', `users/${sub}/sessions`)).items).toEqual([]);
});

test('a session whose large facts are missing gives no token', async () => {
  const browser = await world.signedIn({}, inGroups(...Array.from({ length: 400 }, (_, at) => `lost ${at}`)));
  for (const { pk, sk } of await world.stack.rawItems())
    if (String(sk.S).startsWith('facts#')) await world.stack.deleteRawItem({ pk, sk });
  expect(codeIn(await world.refresh(browser))).toBe('session_ended');
});

describe('a session that an earlier release stored', () => {
  /** Rewrites the browser's session as that release would have written it. */
  async function asReleased(browser, profile) {
    const { sid } = await world.claims(browser);
    const item = (await world.stack.rawItems()).find(({ pk, sk }) => pk.S === `session#${sid}` && sk.S === '-')!;
    const session = JSON.parse(item.data.S as string);
    Object.assign(session.profile, profile);
    for (const { authentication } of session.proofs)
      Object.assign(authentication, { facts: undefined, evidence: undefined });
    await world.stack.putRawItem({ ...item, data: { S: JSON.stringify(session) } });
  }
  const stored = {
    groups: ['staff', 'admins'],
    roles: ['stale'],
    email_verified: true,
    desk: '7',
    fromHook: 'for web',
  };

  test('has roles from its groups, and keeps its level and verified address until the settings withdraw them', async () => {
    const { browser, path } = await signedInWithAll();
    await asReleased(browser, stored);
    expect(accessIn(await world.claims(browser))).toEqual(ALL);
    expect((await world.claims(browser)).fromHook).toBeUndefined();
    await world.change(path, { levels: { mfa: { accept: [MFA, OTP, 'more'] }, strong: { accept: [MFA] } } });
    expect((await world.claims(browser)).levels).toEqual(['mfa']);
    await world.change(path, { roles: { admin: null }, domains: [], levels: { mfa: { accept: [OTP] } } });
    expect(accessIn(await world.claims(browser))).toEqual({
      ...ALL,
      ...NO_LEVEL,
      roles: ['reader'],
      email_verified: false,
    });
  });

  test('never gains a verified address, nor the groups of a later step-up', async () => {
    const { browser, connection } = await signedInWithAll();
    await asReleased(browser, { groups: ['staff'], email_verified: false });
    const granted = await world.tokens(browser);
    const { email } = decodeJwt(granted.access_token);
    const answer = { attributes: { email: [email], groups: ['staff', 'admins'] }, authnContext: MFA };
    await world.attempt(browser, { connection, prompt: 'login' }, answer);
    expect(await world.claims(browser)).toMatchObject({ roles: ['admin', 'reader'], email_verified: true });
    const { access_token } = await refreshed(granted.refresh_token);
    expect(decodeJwt(access_token)).toMatchObject({ roles: ['reader'], email_verified: false });
  });
});

describe('a change to an app', () => {
  test("taking a tenant off its list refuses that tenant's tokens alone, and putting it back gives good ones", async () => {
    const other = await world.addConnection();
    const site = await addSite(world, { tenants: ['acme', other] });
    const [stays, leaves] = [
      await world.signedIn(site.login),
      await world.signedIn({ ...site.login, connection: other }),
    ];
    const out = [
      await world.token(stays, site.origin),
      await world.token(leaves, site.origin),
      await world.token(leaves),
    ];
    await world.admin('PATCH', `apps/${site.name}`, { settings: { tenants: ['acme'] } });
    expect(codeIn(await world.refresh(leaves, site.origin))).toBe('session_not_for_app');
    expect(await verdicts(world, ...out)).toEqual([200, 401, 200]);
    await world.change(`apps/${site.name}`, { tenants: ['acme', other] });
    expect(await verdicts(world, out[1], await world.token(leaves, site.origin))).toEqual([401, 200]);
  });

  test('taking its lists away revokes nothing, and bringing one back revokes all', async () => {
    const site = await addSite(world, { tenants: ['acme'], connections: ['acme'] });
    const token = await world.token(await world.signedIn(site.login), site.origin);
    await world.change(`apps/${site.name}`, { tenants: null, connections: null });
    expect(await verdicts(world, token)).toEqual([200]);
    await world.change(`apps/${site.name}`, { connections: ['other'] });
    expect(await verdicts(world, token)).toEqual([401]);
  });

  test('taking a scope away refuses its tokens, and the next ones work at once', async () => {
    const site = await addSite(world, { scopes: ['read', 'write'] });
    const browser = await world.signedIn(site.login);
    const granted = await world.tokens(browser, { client_id: site.name, scope: 'read write' });
    const token = await world.token(browser, site.origin);
    await world.admin('PATCH', `apps/${site.name}`, { settings: { scopes: ['read'] } });
    const byGrant = (await world.rotate(granted.refresh_token, site.name)).body;
    await world.admin('PATCH', `apps/${site.name}`, { settings: { scopes: [] } });
    const byCookie = await world.token(browser, site.origin);
    expect([byGrant.scope, decodeJwt(byCookie).scope]).toEqual(['read', undefined]);
    expect(await verdicts(world, token, granted.access_token, byCookie)).toEqual([401, 401, 200]);
  });

  test('an origin that has just been taken away gets no token', async () => {
    const site = await addSite(world);
    const browser = await world.signedIn(site.login);
    await world.token(browser, site.origin);
    await world.admin('PATCH', `apps/${site.name}`, { settings: { origins: [] } });
    expect(codeIn(await world.refresh(browser, site.origin))).toBe('origin_unregistered');
  });

  test('a machine client that loses a scope gets a good token at once, and none once it is disabled', async () => {
    const client = await addClient(world, { scopes: ['read', 'write'] });
    const before = (await machineToken(world, client)).body;
    await world.admin('PATCH', `apps/${client.client_id}`, { settings: { scopes: ['read'] } });
    const after = (await machineToken(world, client)).body;
    expect([after.scope, await verdicts(world, before.access_token, after.access_token)]).toEqual(['read', [401, 200]]);
    await machineToken(world, client);
    await world.admin('POST', `apps/${client.client_id}/disable`);
    expect(codeIn(await machineToken(world, client))).toBe('client_refused');
  });

  test('a refresh token gives nothing once its app is disabled, however recently', async () => {
    const site = await addSite(world);
    const granted = await world.tokens(await world.signedIn(site.login), { client_id: site.name });
    await world.admin('POST', `apps/${site.name}/disable`);
    // Which of the two depends on whether the function still had the app in its cache.
    expect(['grant_invalid', 'client_refused']).toContain(codeIn(await world.rotate(granted.refresh_token, site.name)));
  });
});

test("a disabled tenant's app gets no tokens for another tenant's people, and those that it had stay dead", async () => {
  const tenant = world.unique('vendor');
  const site = await addSite(world, { tenant, tenants: ['acme'] });
  const browser = await world.signedIn(site.login);
  const [token, granted] = [
    await world.token(browser, site.origin),
    await world.tokens(browser, { client_id: site.name }),
  ];
  const own = await world.token(browser);

  await world.admin('POST', `tenants/${tenant}/disable`);
  expect(await verdicts(world, token, granted.access_token, own)).toEqual([401, 401, 200]);
  expect(codeIn(await world.refresh(browser, site.origin))).toBe('origin_unregistered');
  expect(codeIn(await world.rotate(granted.refresh_token, site.name))).toBe('client_refused');
  const { query } = world.authorization({ client_id: site.name });
  expect(refusalOn(await browser.get(world.url('/authorize', query))).code).toBe('app_unknown');

  await world.admin('POST', `tenants/${tenant}/enable`);
  world.settle();
  expect(codeIn(await world.rotate(granted.refresh_token, site.name))).toBe('grant_invalid');
  expect(await verdicts(world, token, await world.token(browser, site.origin))).toEqual([401, 200]);
});
