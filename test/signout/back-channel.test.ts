import { text } from 'node:stream/consumers';
import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import { addSite, HOUR, someone } from '../oauth/steps.ts';
import { until, writeOf } from '../support/gate.ts';
import { serve } from '../support/upstream-server.ts';
import { useWorld } from '../support/world.ts';

const world = useWorld();

/** By path: the logout tokens that came, and what to answer the next ones with. After that it is 200. */
const [received, answers] = [{}, {}];
let server;
beforeAll(async () => {
  server = await serve(async (request, response) => {
    received[request.url!].push(new URLSearchParams(await text(request)).get('logout_token'));
    response.writeHead((await answers[request.url!].shift()) ?? 200).end();
  });
});
afterAll(() => server.stop());

async function addListener(...statuses) {
  const path = `/${world.unique('logout')}`;
  [received[path], answers[path]] = [[], statuses];
  const site = await addSite(world, { backchannelLogoutUri: server.url + path });
  return { ...site, tokens: received[path], sids: () => received[path].map((each) => decodeJwt(each).sid) };
}

async function signedInAt(site, query = {}) {
  const browser = await world.signedIn({ ...site.login, ...query }, someone(world));
  return { browser, ...(await world.claims(browser, site.origin)) };
}

const notices = async () =>
  (await world.stack.items()).filter(({ pk, ttl }) => pk === 'notice#' && ttl * 1000 > world.stack.now());
const allDelivered = () => until(async () => (await notices()).length === 0);

// This comes first, while no app listens.
test('nothing is started where no app wants to be told', async () => {
  const connection = await world.addConnection();
  await world.logout(await world.signedIn({ connection }));
  await world.admin('POST', `connections/${connection}/disable`);
  expect(world.stack.calls.filter((call) => call.service === 'lambda' || writeOf('notice#')(call))).toEqual([]);
});

test('back-channel logout tells each app that used the session, and a failing one is tried again alone', async () => {
  const [used, failing, unused] = [await addListener(), await addListener(500, 503), await addListener()];
  const { browser, sub, sid } = await signedInAt(failing);
  await world.tokens(browser, { client_id: used.name });
  await world.logout(browser);
  await allDelivered();
  expect([used.sids(), failing.sids(), unused.sids()]).toEqual([[sid], [sid, sid, sid], []]);

  const keys = createRemoteJWKSet(new URL(world.url('/.well-known/jwks.json')));
  const expected = { issuer: world.stack.issuer, audience: used.name, typ: 'logout+jwt', requiredClaims: ['jti'] };
  const { payload } = await jwtVerify(used.tokens[0], keys, expected);
  expect(payload).toMatchObject({ sub, sid, events: { 'http://schemas.openid.net/event/backchannel-logout': {} } });
});

test('the sign-out does not wait for the app, and a 400 is not tried again', async () => {
  let answer;
  const slow = await addListener(new Promise((resolve) => (answer = resolve)));
  const { browser, sid } = await signedInAt(slow);
  expect((await world.logout(browser)).status).toBe(200);
  await until(() => slow.tokens.length > 0);
  answer(400);
  await allDelivered();
  expect(slow.sids()).toEqual([sid]);
});

test.each([
  ['its connection is disabled', (name) => world.admin('POST', `connections/${name}/disable`)],
  ['its tenant is disabled', (name) => world.admin('POST', `tenants/${name}/disable`)],
  ['its connection is removed', (name) => world.admin('DELETE', `connections/${name}`)],
  [
    "its connection's users are replaced",
    (name) => world.admin('PATCH', `connections/${name}`, { settings: { subjectCase: 'exact' }, users: 'new' }),
  ],
])('apps are told of each session when %s, and of no other', async (_, change) => {
  const [app, connection] = [await addListener(), await world.addConnection()];
  const [first, second, left] = [
    await signedInAt(app, { connection }),
    await signedInAt(app, { connection }),
    await signedInAt(app, { connection }),
  ];
  await world.signedIn({ connection }, someone(world));
  const bystander = await signedInAt(app);
  await world.logout(left.browser);
  await allDelivered();

  await change(connection);
  await allDelivered();
  expect(app.sids().sort()).toEqual([first.sid, second.sid, left.sid].sort());
  expect((await world.refresh(bystander.browser)).status).toBe(200);
});

test('a change of identity whose notice could not be written tells the apps when it is repeated', async () => {
  const [app, connection] = [await addListener(), await world.addConnection()];
  const { sid } = await signedInAt(app, { connection });
  const change = () =>
    world.stack.admin('PATCH', `connections/${connection}`, { settings: { subjectCase: 'exact' }, users: 'new' });
  world.stack.injectFault('denied', writeOf('notice#'));
  expect([(await change()).status, (await change()).status]).toEqual([503, 200]);
  await allDelivered();
  expect(app.sids()).toEqual([sid]);
});

/** Leaves the notices to the hourly round. */
const withoutNotify = () =>
  world.stack.injectFault('throttle', ({ service }) => service === 'lambda', { times: Infinity });

test('a session that began after the connection was enabled again is left alone', async () => {
  const [app, connection] = [await addListener(), await world.addConnection()];
  const before = await signedInAt(app, { connection });
  withoutNotify();
  await world.admin('POST', `connections/${connection}/disable`);
  await world.admin('POST', `connections/${connection}/enable`);
  world.settle();
  const after = await signedInAt(app, { connection });
  await world.stack.runSchedules();
  expect([app.sids(), (await world.refresh(after.browser)).status]).toEqual([[before.sid], 200]);
});

test('the hourly round delivers what is left, and gives up after a day', async () => {
  const [late, down] = [await addListener(500), await addListener(500, 500)];
  const { browser, sid } = await signedInAt(late);
  await world.token(browser, down.origin);
  withoutNotify();
  await world.logout(browser);
  for (const hours of [1, 22, 2]) {
    world.stack.advanceClock(hours * HOUR);
    await world.stack.runSchedules();
  }
  expect([late.sids(), down.sids(), await notices()]).toEqual([[sid, sid], [sid, sid], []]);
});

test("Lambda's next try tells only the apps that are left, and still listen", async () => {
  const [told, late, deaf] = [await addListener(), await addListener(500), await addListener(500)];
  const { browser, sid } = await signedInAt(told);
  for (const { origin } of [late, deaf]) await world.token(browser, origin);
  withoutNotify();
  await world.logout(browser);
  await world.stack.runSchedules();
  await world.change(`apps/${deaf.name}`, { backchannelLogoutUri: null });
  await world.stack.invoke('notify', { sid });
  expect([told, late, deaf].map(({ tokens }) => tokens.length)).toEqual([1, 2, 1]);
});

test('an app that is down is left for the next round, and one that took its name is not told', async () => {
  const [down, replaced] = [await addListener(...Array(60).fill(500)), await addListener()];
  const logout = (sid) => JSON.stringify({ sid, subject: 'someone', apps: [down.name], at: world.stack.now() });
  const notice = (sid, S) => ({
    pk: { S: 'notice#' },
    sk: { S: sid },
    v: { N: '1' },
    rev: { S: '1' },
    data: { S },
    ttl: { N: `${Math.ceil(world.stack.now() / 1000) + 60}` },
  });
  for (let at = 0; at < 60; at++) await world.stack.putRawItem(notice(`sid ${at}`, logout(`sid ${at}`)));
  await world.stack.putRawItem(
    notice('older', JSON.stringify({ sid: 'older', subject: 'someone', apps: [replaced.name], at: 0 })),
  );
  await world.stack.invoke('notify');
  expect([down.tokens.length < 60, replaced.tokens, (await notices()).length]).toEqual([true, [], 60]);
  world.stack.advanceClock(HOUR);
});

test('an app is told even if the notice could not be written down', async () => {
  const app = await addListener();
  const { browser, sid } = await signedInAt(app);
  world.stack.injectFault('denied', writeOf('notice#'));
  await world.logout(browser);
  await until(() => app.tokens.length > 0);
  await allDelivered();
  expect(app.sids()).toEqual([sid]);
});
