// Checks that stand behind others, or that only an unusual order of events reaches.
import { createPrivateKey } from 'node:crypto';
import { decodeJwt, decodeProtectedHeader, SignJWT } from 'jose';
import { TestIdp } from '../support/saml-idp.ts';
import { serve } from '../support/upstream-server.ts';
import { APP, refusalOn, useWorld } from '../support/world.ts';

const CHECK = 'gatehouse-password-check';
const world = useWorld({ functions: { [CHECK]: new URL('../signin/password-check.mjs', import.meta.url) } });

const MFA = { authnContext: 'urn:example:mfa' };
const isWrite = (kind) => (call) => call.operation === 'PutItem' && call.key.startsWith(kind);
const logoutRequest = (idp, changes = {}) =>
  world.browser().get(idp.logoutRequest(world.url('/saml/slo'), { now: world.stack.now(), ...changes }).url);

test('a step-up that a sign-out overtakes is refused', async () => {
  const connection = await world.addConnection({ levels: { mfa: { accept: [MFA.authnContext] } } });
  const browser = await world.signedIn({ connection });
  const answer = world.respond(await world.start(browser, { connection, level: 'mfa' }), MFA);
  let release, arrive;
  const [delay, arrived] = [
    new Promise((resolve) => (release = resolve)),
    new Promise((resolve) => (arrive = resolve)),
  ];
  world.stack.injectFault(
    'delay',
    (call) => call.function === 'callback' && isWrite('session#')(call) && (arrive(), true),
    { delay, times: Infinity },
  );

  const steppingUp = world.post(browser, answer);
  await arrived;
  await world.logout(browser);
  release();
  expect(refusalOn(await steppingUp).code).toBe('session_ended');
  expect((await world.refresh(browser)).status).toBe(401);
});

test("a level's own IdP ends only the sessions that it vouched for", async () => {
  const strict = await TestIdp.create('https://strict.example');
  const connection = await world.addConnection({
    levels: { mfa: { entityId: 'urn:example:strict', metadataXml: strict.metadata() } },
  });
  const browser = await world.signedIn({ connection });
  expect((await logoutRequest(strict)).location).toContain(strict.signOutUrl);
  expect((await world.refresh(browser)).status).toBe(200);
  await logoutRequest(world.idp);
  expect((await world.refresh(browser)).status).toBe(401);
});

test.each([
  ['urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress', 401],
  ['http://schemas.xmlsoap.org/claims/EmailAddress', 401],
  ['urn:oasis:names:tc:SAML:2.0:nameid-format:persistent', 200],
])('sign-out takes letter case in a NameID of the format %s as sign-in does', async (format, status) => {
  const value = `${world.unique('ann')}@acme.example`;
  const browser = await world.signedIn({}, { nameId: { value, format } });
  await logoutRequest(world.idp, { nameId: { value: value.toUpperCase(), format } });
  expect((await world.refresh(browser)).status).toBe(status);
});

test.each([
  ['nothing changed', {}, {}, 200],
  ['another issuer', { iss: 'https://old.example' }, {}, 401],
  ['no expiry', { exp: undefined }, {}, 401],
  ['another algorithm', {}, { alg: 'PS256' }, 401],
])('a token under our key, with %s', async (_, claims, header, status) => {
  const token = await world.token(await world.signedIn());
  const signed = await new SignJWT({ ...decodeJwt(token), ...claims })
    .setProtectedHeader({ ...decodeProtectedHeader(token), ...header })
    .sign(createPrivateKey(JSON.parse(world.stack.secret('jwt')).data.current.privateKey));
  expect((await world.call('/userinfo', {}, { authorization: `Bearer ${signed}` })).status).toBe(status);
});

test.each(['/token/refresh', '/logout'])('%s refuses a script on an origin that no app has', async (path) => {
  const { status, body } = await world.call(path, {}, { origin: 'http://localhost:3999' });
  expect([status, body.code]).toEqual([401, 'origin_unregistered']);
});

test('a session that has lain idle gives no token, and no longer spares a sign-in', async () => {
  const browser = await world.signedIn();
  const outcomes = async () => [
    (await world.refresh(browser)).json().code,
    (await browser.get(world.url('/login', { connection: 'acme', return_to: APP }))).location?.split('?')[0],
  ];
  expect(await outcomes()).toEqual([undefined, `${APP}/`]);
  world.stack.advanceClock(8 * 3_600_000 + 60_000);
  expect(await outcomes()).toEqual(['session_expired', world.idp.signInUrl]);
});

describe('a sign-out does not take the NameID to the IdP of', () => {
  async function signOutAfter(change) {
    const connection = await world.addConnection();
    const browser = await world.signedIn({ connection });
    await change(connection);
    world.settle();
    return (await world.logout(browser)).json().logout_url;
  }

  test('a connection that is disabled', async () => {
    expect(await signOutAfter(() => {})).toContain(world.idp.signOutUrl);
    const disable = (connection) => world.admin('POST', `connections/${connection}/disable`, {});
    expect(await signOutAfter(disable)).toBe(world.url('/logout/done'));
  });

  test("another tenant, whose connection has been given the first one's name", async () => {
    async function giveAway(connection) {
      await world.admin('DELETE', `connections/${connection}`);
      await world.addConnection({ tenant: 'globex' }, connection);
    }
    expect(await signOutAfter(giveAway)).toBe(world.url('/logout/done'));
  });
});

test("a password function's error is never read as its answer", async () => {
  const connection = await world.addConnection({ type: 'password', functionArn: CHECK });
  const browser = world.browser();
  const form = await browser.get(world.url('/login', { connection, return_to: APP }));
  const page = await browser.submit(form, { username: 'outage', password: 'right' });
  expect(refusalOn(page)).toEqual({ status: 502, code: 'function_failed' });
});

test('metadata from a set-up link signs nobody in before it is switched on', async () => {
  const connection = await world.addConnection({ type: 'saml' });
  const { url } = await world.admin('POST', `connections/${connection}/setup-link`, {});
  const fields = { token: new URL(url).searchParams.get('token'), step: 'metadata', metadata: world.idp.metadata() };
  expect((await world.browser().post(world.url('/setup'), fields, { from: url })).status).toBe(200);
  world.settle();
  expect(refusalOn(await world.browser().get(world.url('/login', { connection }))).code).toBe('connection_not_ready');
});

test("an SSO-only address's password never reaches the owner's function", async () => {
  await world.addConnection({ domains: ['closed.example'], ssoOnly: true });
  const connection = await world.addConnection({ type: 'password', functionArn: CHECK });
  const browser = world.browser();
  const form = await browser.get(world.url('/login', { connection, return_to: APP }));
  async function callsFor(username) {
    const before = world.stack.calls.length;
    await browser.submit(form, { username, password: 'wrong' });
    return world.stack.calls.slice(before).filter(({ service }) => service === 'lambda').length;
  }
  expect([await callsFor('ada@open.example'), await callsFor('ada@closed.example')]).toEqual([1, 0]);
});

test('a rotation that surely did not land is an outage, and the token stays good', async () => {
  const { refresh_token } = await world.tokens(await world.signedIn());
  const failing = (call) => isWrite('session#')(call) && call.key.includes('grant#');
  world.stack.injectFault('500', failing, { times: Infinity });
  expect((await world.rotate(refresh_token)).body.code).toBe('store_unavailable');
  world.stack.clearFaults();
  expect((await world.rotate(refresh_token)).status).toBe(200);
});

test('only an unknown key makes us fetch the metadata again', async () => {
  let fetches = 0;
  const server = await serve((_request, response) => response.end((fetches++, world.idp.metadata())));
  try {
    const connection = await world.addConnection({ type: 'saml', metadataUrl: `${server.url}/metadata` });
    const after = async (changes) => [
      refusalOn(await world.attempt(world.browser(), { connection }, changes)).code,
      fetches,
    ];
    expect(await after({ audience: 'urn:other' })).toEqual(['audience_mismatch', 1]);
    expect(await after({ key: (await TestIdp.create()).key })).toEqual(['signature_unknown_key', 2]);
  } finally {
    await server.stop();
  }
});

test('an outage during a sign-out at the IdP is not blamed on its message', async () => {
  const { url } = world.idp.logoutRequest(world.url('/saml/slo'), { now: world.stack.now() });
  await world.stack.restartFunctions();
  world.stack.injectFault('500', { service: 'secretsmanager' }, { times: Infinity });
  expect(refusalOn(await world.browser().get(url))).toEqual({ status: 503, code: 'store_unavailable' });
});

test("an outage at one of an IdP's connections fails its sign-out, which can be sent again", async () => {
  const idp = new TestIdp('https://shared.example', world.idp.key);
  const add = () => world.addConnection({ metadataXml: idp.metadata() });
  const [, connection] = [await add(), await add()];
  const browser = await world.signedIn({ connection }, { issuer: idp.entityId });
  const { id } = await world.admin('GET', `connections/${connection}`);
  const { url } = idp.logoutRequest(world.url('/saml/slo'), { now: world.stack.now() });

  const isItsSecret = ({ service, key }) => service === 'secretsmanager' && key.includes(id);
  const fault = world.stack.injectFault('500', isItsSecret, { times: Infinity });
  expect(refusalOn(await world.browser().get(url))).toEqual({ status: 503, code: 'store_unavailable' });
  fault.remove();
  expect((await world.browser().get(url)).location).toContain(idp.signOutUrl);
  expect((await world.refresh(browser)).status).toBe(401);
});

test("a tenant with nothing open to the app, and another protocol's metadata, are unknown", async () => {
  const password = await world.addConnection({ type: 'password', functionArn: CHECK });
  const tenant = world.unique('empty');
  await world.admin('POST', 'tenants', { name: tenant });
  for (const path of [`/t/${tenant}/login`, `/saml/${password}/metadata`, '/saml/nobody/metadata'])
    expect(refusalOn(await world.browser().get(world.url(path))).code).toBe('connection_unknown');
});
