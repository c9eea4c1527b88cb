// The hook answers for each app, and what happens while it thinks is not lost.
import { json } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import { addSite, codeIn, refusalIn, someone, verdicts } from '../oauth/steps.ts';
import { holdCalls, until, writeOf } from '../support/gate.ts';
import { serve } from '../support/upstream-server.ts';
import { paramsOf, refusalOn, useWorld } from '../support/world.ts';

const signInHookArn = 'arn:aws:lambda:us-east-1:123456789012:function:sign-in-hook';
const world = useWorld({
  config: { signInHookArn },
  functions: { [signInHookArn]: new URL('asking-hook.mjs', import.meta.url) },
});

const allow = ({ app = 'none', claims }) => ({
  allow: true,
  claims: { for: app, [`only_${app.slice(0, 3)}`]: claims.roles ?? true },
});
let [asked, answer, hook, office] = [[], allow];
beforeAll(async () => {
  hook = await serve(async (request, response) => {
    const event = await json(request);
    asked.push(event);
    response.end(JSON.stringify(await answer(event)));
  });
  office = await addSite(world);
});
beforeEach(() => void ([asked, answer] = [[], allow]));
afterAll(() => hook.stop());

const person = (groups = ['staff'], who = someone(world)) => ({ ...who, attributes: { name: [hook.url], groups } });
const appsAsked = () => asked.map(({ app }) => app);
const refuseOffice = (event) => (event.app === office.name ? { allow: false, message: 'No seat.' } : allow(event));

test('an app that the hook refuses gets no token from a session that another app began', async () => {
  answer = refuseOffice;
  const browser = await world.signedIn({}, person());
  const refused = await world.refresh(browser, office.origin);
  expect(refusalIn(refused)).toEqual([403, 'access_denied', 'hook_refused']);
  expect(refused.json().error_description).toContain('No seat.');
  expect(refusalOn(await browser.get(world.url('/login', office.login)))).toEqual({
    status: 403,
    code: 'hook_refused',
  });
  const { query } = world.authorization({ client_id: office.name });
  expect(paramsOf(await browser.get(world.url('/authorize', query))).error).toBe('access_denied');
  const { sid } = await world.claims(browser);
  expect((await world.admin('GET', `sessions/${sid}`)).apps).toEqual(['web']);

  answer = allow;
  expect((await world.claims(browser, office.origin)).for).toBe(office.name);
});

test('each app is asked about once, and gets only its own claims', async () => {
  const browser = await world.signedIn({}, person());
  const granted = await world.tokens(browser, { client_id: office.name });
  const rotated = (await world.rotate(granted.refresh_token, office.name)).body;
  const userinfo = await world.call('/userinfo', {}, { authorization: `Bearer ${rotated.access_token}` });
  for (const claims of [await world.claims(browser, office.origin), decodeJwt(rotated.id_token), userinfo.body])
    expect([claims.for, claims.only_web]).toEqual([office.name, undefined]);
  expect(await world.claims(browser)).toMatchObject({ for: 'web', only_web: true });
  expect(asked).toMatchObject([
    { app: 'web', newUser: true },
    { app: office.name, newUser: false, sub: asked[0].sub, tenant: 'acme', connection: 'acme', method: 'saml' },
  ]);
});

test('a sign-in that is for no app allows none', async () => {
  const browser = await world.signedIn({ return_to: undefined }, person());
  await world.token(browser);
  expect(appsAsked()).toEqual([undefined, 'web']);
});

test('it is asked again when roles change, and only then', async () => {
  const connection = await world.addConnection({ roles: { reader: ['staff'] } });
  const browser = await world.signedIn({ connection }, person());
  for (const roles of [{ unheld: ['others'] }, { admin: ['staff'] }, { admin: null }]) {
    await world.change(`connections/${connection}`, { roles });
    const claims = await world.claims(browser);
    expect(claims.only_web).toEqual(claims.roles);
  }
  expect(asked.map(({ claims }) => claims.roles)).toEqual([['reader'], ['reader', 'admin'], ['reader']]);
});

test('it is asked again when groups change, but not for their order', async () => {
  const who = someone(world);
  const browser = await world.signedIn({}, person(['a', 'b'], who));
  await world.token(browser, office.origin);
  for (const groups of [['b', 'a'], ['a'], ['a', 'b']]) {
    await world.attempt(browser, { prompt: 'login' }, person(groups, who));
    await world.token(browser, office.origin);
  }
  const ofOffice = asked.filter(({ app }) => app === office.name);
  expect(ofOffice.map(({ claims }) => claims.groups)).toEqual([['a', 'b'], ['a'], ['a', 'b']]);
});

test('a refresh token is not spent when the hook fails, and is given up when it refuses', async () => {
  const connection = await world.addConnection();
  const browser = await world.signedIn({ connection }, person());
  const { refresh_token } = await world.tokens(browser, { client_id: office.name });
  await world.change(`connections/${connection}`, { roles: { reader: ['staff'] } });
  answer = () => ({});
  expect(refusalIn(await world.rotate(refresh_token, office.name))).toEqual([502, 'server_error', 'hook_failed']);
  answer = refuseOffice;
  expect(refusalIn(await world.rotate(refresh_token, office.name))).toEqual([400, 'invalid_grant', 'grant_invalid']);
  answer = allow;
  world.stack.advanceClock(60_000);
  expect((await world.rotate(refresh_token, office.name)).status).toBe(200);
  expect(appsAsked()).toEqual(['web', ...Array(4).fill(office.name)]);
});

test('a sign-in that it refuses still takes lost groups from the open session, and its verdict for that app', async () => {
  const who = someone(world);
  const browser = await world.signedIn({}, person(['staff', 'admins'], who));
  const token = await world.token(browser, office.origin);
  answer = (event) => (event.app === 'web' ? { allow: false } : allow(event));
  const again = async (groups) =>
    refusalOn(await world.attempt(browser, { prompt: 'login' }, person(groups, who))).code;
  expect([await again(['staff', 'admins']), codeIn(await world.refresh(browser))]).toEqual([
    'hook_refused',
    'hook_refused',
  ]);
  expect(await verdicts(world, token)).toEqual([200]);
  expect([await again(['staff']), await verdicts(world, token)]).toEqual(['hook_refused', [401]]);
  expect((await world.claims(browser, office.origin)).groups).toEqual(['staff']);
});

test('an app does not inherit the verdict of a removed one that had its name', async () => {
  const [site, browser] = [await addSite(world), await world.signedIn({}, person())];
  await world.token(browser, site.origin);
  await world.admin('DELETE', `apps/${site.name}`);
  await world.addApp({ origins: [site.origin] }, site.name);
  answer = () => ({ allow: false });
  expect(codeIn(await world.refresh(browser, site.origin))).toBe('hook_refused');
});

/** Runs `meanwhile` while the hook is holding the request that `begin` makes. */
async function whileHookWaits(begin, meanwhile) {
  let release;
  answer = (event) => new Promise((resolve) => (release = () => resolve(allow(event))));
  const pending = begin();
  await until(() => release);
  answer = allow;
  await meanwhile();
  release();
  return pending;
}

const idpLogout = ({ nameId }, changes = {}) =>
  world
    .browser()
    .get(world.idp.logoutRequest(world.url('/saml/slo'), { now: world.stack.now(), nameId, ...changes }).url);

async function userWithTwoLinks() {
  const who = person();
  const { sub } = await world.admin('POST', 'users', { connection: 'acme', subject: world.unique('other') });
  const link = { connection: 'acme', subject: who.nameId.value };
  await world.admin('POST', `users/${sub}/links`, link);
  const unlink = () => world.admin('DELETE', `users/${sub}/links/acme?subject=${link.subject}`);
  return { who, sub, unlink, relink: () => world.admin('POST', `users/${sub}/links`, link) };
}

test.each([
  ['unlinking', ({ unlink }) => unlink()],
  ['unlinking and linking again', ({ unlink, relink }) => unlink().then(relink)],
  ['disabling', ({ sub }) => world.admin('POST', `users/${sub}/disable`)],
  [
    'disabling and enabling',
    ({ sub }) => world.admin('POST', `users/${sub}/disable`).then(() => world.admin('POST', `users/${sub}/enable`)),
  ],
  ["the IdP's logout", ({ who }) => idpLogout(who)],
])('%s wins over a sign-in that is waiting on the hook', async (_, change) => {
  const [user, browser] = [await userWithTwoLinks(), world.browser()];
  const page = await whileHookWaits(
    () => world.attempt(browser, {}, user.who),
    () => change(user),
  );
  expect(refusalOn(page)).toEqual({ status: 409, code: 'sign_in_overtaken' });
  expect(codeIn(await world.refresh(browser))).toBe('session_missing');
  expect((await world.stack.items()).filter(({ pk }) => pk === `sessions#user#${user.sub}`)).toEqual([]);
});

test("a logout of the person's other session does not, and neither does an earlier one", async () => {
  const [who, browser] = [person(), world.browser()];
  await idpLogout(who);
  const other = () => idpLogout(who, { sessionIndexes: ['another'] });
  expect((await whileHookWaits(() => world.attempt(browser, {}, who), other)).status).toBe(303);
});

test('a logout that comes as the session is being written ends it', async () => {
  const who = person();
  const held = holdCalls(world.stack, writeOf('session#'), 1);
  const pending = world.attempt(world.browser(), {}, who);
  await held.reached();
  await idpLogout(who);
  await held.open();
  expect(refusalOn(await pending).code).toBe('sign_in_overtaken');
  expect((await world.admin('GET', `users/${asked[0].sub}/sessions`)).items).toEqual([]);
});

test("a sign-out wins over an app's first use that is waiting on the hook", async () => {
  const browser = await world.signedIn({}, person());
  const reply = await whileHookWaits(
    () => world.refresh(browser, office.origin),
    () => world.logout(browser),
  );
  expect(codeIn(reply)).toBe('session_ended');
});

test('a sign-out wins over a refresh that is waiting on the hook', async () => {
  const connection = await world.addConnection();
  const browser = await world.signedIn({ connection }, person());
  const { refresh_token } = await world.tokens(browser);
  await world.change(`connections/${connection}`, { roles: { reader: ['staff'] } });
  expect(
    codeIn(
      await whileHookWaits(
        () => world.rotate(refresh_token),
        () => world.logout(browser),
      ),
    ),
  ).toBe('grant_invalid');
});
