// What one tenant adds, or has done to it, changes nothing for another.
import { codeIn } from '../oauth/steps.ts';
import { holdCalls, writeOf } from '../support/gate.ts';
import { APP, refusalOn, useWorld } from '../support/world.ts';

const world = useWorld();
const GLOBEX = 'http://localhost:3901';
const goesToIdp = async (query = {}) =>
  Boolean((await world.browser().get(world.url('/login', query))).location?.includes('SAMLRequest'));

// These two come first, while `acme` is the only connection and `web` the only app.
test('connections that nobody can use do not bring up the sign-in page', async () => {
  for (let at = 0; at < 30; at++)
    await world.admin('POST', 'connections', { name: `a-waiting-${at}`, settings: { type: 'saml' } });
  await world.admin('POST', `tenants/${await world.addConnection({}, 'gone')}/disable`);
  world.settle();
  expect(await goesToIdp()).toBe(true);
  await world.admin('POST', 'tenants/gone/enable');
  world.settle();
  expect(await goesToIdp()).toBe(false);
});

test("one tenant's new app does not change where another's tile lands", async () => {
  await world.change('connections/acme', { allowIdpInitiated: true });
  await world.addApp({ tenant: 'globex', origins: [GLOBEX] });
  await world.addApp({ tenant: 'vendor', tenants: ['acme'], origins: ['http://localhost:3902'] });
  await world.addApp({ tenants: ['globex'], origins: ['http://localhost:3903'] });
  const browser = world.browser();
  const unsolicited = world.respond({ issuer: world.url('/saml/acme/metadata'), acsUrl: world.url('/saml/acs') });
  const { location } = await browser.get((await world.post(browser, unsolicited)).location!);
  expect(location).toBe(`${APP}/`);
  for (const url of [world.url('/login', { connection: 'acme' }), world.url('/t/acme/login')])
    expect((await browser.get(url)).location).toBe(`${APP}/`);
});

test("nor does one on the same origin make another's requests ambiguous", async () => {
  const connection = await world.addConnection({ tenant: 'globex' });
  await world.addApp({ tenant: 'globex', origins: [APP] }, 'globex-web');
  const browser = await world.signedIn();
  expect((await world.claims(browser)).client_id).toBe('web');
  expect((await browser.get(world.url('/login', { return_to: `${APP}/` }))).location).toBe(`${APP}/`);
  expect(codeIn(await world.refresh(await world.signedIn({ connection, app: 'globex-web' })))).toBe('app_ambiguous');
  await world.admin('DELETE', 'apps/globex-web');
});

test.each([
  ['its own tenant', () => ({ tenant: 'acme' })],
  ['its list of tenants', () => ({ tenants: [...Array.from({ length: 12 }, (_, at) => `a-waiting-${at}`), 'acme'] })],
  [
    'its list of connections',
    () => ({ connections: [...Array.from({ length: 30 }, (_, at) => `a-waiting-${at}`), 'acme'] }),
  ],
])('an app that has one IdP by %s goes straight there, however many connections others have', async (_, settings) => {
  expect(await goesToIdp({ app: await world.addApp({ origins: [GLOBEX], ...settings() }) })).toBe(true);
});

test('a preset at other URLs is not listed, even where an earlier release filed it as social', async () => {
  const server = 'https://github.globex.example';
  const urls = {
    authorizationUrl: `${server}/authorize`,
    tokenUrl: `${server}/token`,
    userUrl: `${server}/api/v3/user`,
  };
  const github = { type: 'oauth2', preset: 'github', clientId: 'c' };
  const [social, own, released] = [
    await world.addConnection(github),
    await world.addConnection({ ...github, ...urls }),
    await world.addConnection(github),
  ];
  const item = (await world.stack.rawItems()).find(({ pk, sk }) => pk.S === 'connection#' && sk.S === released)!;
  const stored = JSON.parse(item.data.S as string);
  await world.stack.putRawItem({
    ...item,
    data: { S: JSON.stringify({ ...stored, settings: { ...stored.settings, ...urls } }) },
  });
  world.settle();
  const offered = async (query) =>
    (await world.browser().get(world.url('/providers', { app: 'web', ...query }))).json().providers.map(({ id }) => id);
  expect([await offered({}), await offered({ tenant: own })]).toEqual([[social], [own]]);
});

describe('a set-up link', () => {
  async function newLink() {
    const name = await world.addConnection({ type: 'saml' });
    const { url } = await world.admin('POST', `connections/${name}/setup-link`, {});
    const fields = { token: new URL(url).searchParams.get('token')!, metadata: world.idp.metadata() };
    return { name, upload: () => world.browser().post(world.url('/setup'), fields, { from: url }) };
  }
  const idpOf = async (name) => (await world.admin('GET', `connections/${name}`)).idp;

  test('stores no metadata once its tenant has been disabled, and no new one is made meanwhile', async () => {
    const { name, upload } = await newLink();
    await world.admin('POST', `tenants/${name}/disable`);
    expect(refusalOn(await upload()).code).toBe('setup_link_invalid');
    expect((await world.stack.admin('POST', `connections/${name}/setup-link`, {})).body.code).toBe(
      'setup_link_refused',
    );
    await world.admin('POST', `tenants/${name}/enable`);
    expect([refusalOn(await upload()).code, await idpOf(name)]).toEqual(['setup_link_invalid', undefined]);
    const { url } = await world.admin('POST', `connections/${name}/setup-link`, {});
    expect((await world.browser().get(url)).status).toBe(200);
  });

  test('is not made for a disabled connection, which a second disabling leaves as it is', async () => {
    const { name } = await newLink();
    const disable = async () => (await world.admin('POST', `connections/${name}/disable`)).revision;
    expect([await disable(), await disable()]).toEqual([2, 2]);
    expect((await world.stack.admin('POST', `connections/${name}/setup-link`, {})).body.code).toBe(
      'setup_link_refused',
    );
  });

  test('whose upload has stalled does not hold up disabling, and does not undo it', async () => {
    const [{ name, upload }, other] = [await newLink(), await world.addConnection()];
    const held = holdCalls(world.stack, ({ operation }) => operation === 'CreateSecret');
    const uploading = upload();
    await held.reached();
    const from = world.stack.calls.length;
    for (const path of [`tenants/${other}`, `connections/${other}`, `connections/${name}`])
      await world.admin('POST', `${path}/disable`);
    expect(world.stack.calls.slice(from).filter(writeOf('lock#'))).toEqual([]);
    await held.open();
    expect(refusalOn(await uploading).code).toBe('store_busy');
    expect([(await world.admin('GET', `connections/${name}`)).enabled, await idpOf(name)]).toEqual([false, undefined]);
  });
});
