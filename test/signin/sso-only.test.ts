// Passwords and one-time links, a year on: when `ssoOnly` comes and goes, and when wrong passwords add up.
import { addClient, codeIn, MINUTE, verdicts } from '../oauth/steps.ts';
import { APP, refusalOn, useWorld } from '../support/world.ts';

const functionArn = 'gatehouse-password-test';
const world = useWorld({ functions: { [functionArn]: new URL('password-check.mjs', import.meta.url) } });
beforeAll(() => world.addConnection({ type: 'password', functionArn }, 'passwords'));

const newDomain = () => `${world.unique('mail')}.example`;
async function withPassword(username, password = 'right') {
  const browser = world.browser();
  const form = await browser.get(world.url('/login', { connection: 'passwords', return_to: APP }));
  const page = await browser.submit(form, { username, password });
  return { browser, status: page.status, code: refusalOn(page).code };
}

test('a password session does not outlive ssoOnly, whichever of its names is in the domain', async () => {
  const domain = newDomain();
  const connection = await world.addConnection({ domains: [domain] });
  const names = [`ann@${domain}`, JSON.stringify({ subject: 'bob', email: `bob@${domain}` }), `cy@${newDomain()}`];
  const browsers = [];
  for (const name of names) browsers.push((await withPassword(name)).browser);
  browsers.push(await world.signedIn({ connection }, { attributes: { email: [`ann@${domain}`] } }));
  const out = await Promise.all(browsers.map((each) => world.token(each)));
  const granted = await world.tokens(browsers[0]);

  await world.admin('PATCH', `connections/${connection}`, { settings: { ssoOnly: true } });
  expect(await verdicts(world, ...out, granted.access_token)).toEqual([401, 401, 200, 200, 401]);
  const codes = await Promise.all(browsers.map(async (each) => codeIn(await world.refresh(each))));
  expect(codes).toEqual(['session_ended', 'session_ended', undefined, undefined]);
  expect(codeIn(await world.rotate(granted.refresh_token))).toBe('grant_invalid');

  await world.change(`connections/${connection}`, { ssoOnly: false });
  const again = await world.token((await withPassword(names[0])).browser);
  expect(await verdicts(world, out[0], again)).toEqual([401, 200]);
  await world.change(`connections/${connection}`, { displayName: 'Still open' });
  expect(await verdicts(world, again)).toEqual([200]);
  await world.change(`connections/${connection}`, { ssoOnly: true });
  expect(await verdicts(world, again)).toEqual([401]);
});

test('ssoOnly applies only once its connection is switched on', async () => {
  const domain = newDomain();
  const connection = await world.addConnection({ type: 'saml', domains: [domain], ssoOnly: true });
  const token = await world.token((await withPassword(`ann@${domain}`)).browser);
  const { url } = await world.admin('POST', `connections/${connection}/setup-link`, {});
  const browser = world.browser();
  const step = (fields) =>
    browser.post(world.url('/setup'), { token: new URL(url).searchParams.get('token'), ...fields }, { from: url });
  await step({ metadata: world.idp.metadata() });
  world.settle();
  await world.post(browser, world.respond(world.idp.read((await step({ step: 'test' })).location!)));
  expect(await verdicts(world, token)).toEqual([200]);
  await step({ step: 'switch-on' });
  expect(await verdicts(world, token)).toEqual([401]);
  expect((await withPassword(`ann@${domain}`)).code).toBe('sso_required');
});

test('a connection that was added disabled closes its domains when it is enabled, until it is removed', async () => {
  const [name, domain] = [world.unique('idp'), newDomain()];
  const settings = { type: 'saml', metadataXml: world.idp.metadata(), domains: [domain], ssoOnly: true };
  await world.admin('POST', 'connections', { name, settings, enabled: false });
  const token = await world.token((await withPassword(`ann@${domain}`)).browser);
  await world.admin('POST', `connections/${name}/enable`);
  await world.admin('POST', `connections/${name}/disable`);
  expect(await verdicts(world, token)).toEqual([401]);
  expect((await withPassword(`ann@${domain}`)).code).toBe('sso_required');
  await world.admin('DELETE', `connections/${name}`);
  world.settle();
  expect(await verdicts(world, await world.token((await withPassword(`ann@${domain}`)).browser))).toEqual([200]);
});

test("a disabled tenant's ssoOnly does not close another's password sign-in", async () => {
  const domain = newDomain();
  const tenant = await world.addConnection({ domains: [domain], ssoOnly: true });
  await world.admin('POST', `tenants/${tenant}/disable`);
  world.settle();
  const hinted = (query = {}) =>
    world.browser().get(world.url('/login', { login_hint: `ann@${domain}`, app: 'web', ...query }));
  expect(refusalOn(await hinted()).code).toBe('connection_disabled');
  const app = await world.addApp({ origins: ['http://localhost:3900'], connections: [tenant, 'passwords'] });
  expect((await hinted({ app })).body).toContain('type="password"');
  await world.change('connections/passwords', { listed: true });
  expect((await hinted()).body).toContain('value="passwords"');
  const { browser } = await withPassword(`ann@${domain}`);
  const token = await world.token(browser);
  expect(await verdicts(world, token)).toEqual([200]);
  await world.change(`connections/${tenant}`, { displayName: 'Changed meanwhile' });
  await world.admin('POST', `tenants/${tenant}/enable`);
  expect(await verdicts(world, token)).toEqual([401]);
  expect(codeIn(await world.refresh(browser))).toBe('session_ended');
});

test.each([
  ['oneTimeLinksFor', ({ client }) => world.change(`apps/${client.client_id}`, { oneTimeLinksFor: [] })],
  ['ssoOnly', ({ connection }) => world.change(`connections/${connection}`, { ssoOnly: true })],
])("a one-time link's session does not outlive %s", async (_, close) => {
  const domain = newDomain();
  const connection = await world.addConnection({ domains: [domain] });
  const client = await addClient(world, { tenant: connection, oneTimeLinksFor: ['web'] });
  const { sub } = await world.admin('POST', 'users', { connection, subject: `ann@${domain}` });
  const { url } = (await world.call('/links', { ...client, app: 'web', sub })).body;
  const browser = world.browser();
  await browser.submit(await browser.get(url));
  const token = await world.token(browser);
  expect(await verdicts(world, token)).toEqual([200]);
  await close({ client, connection });
  expect(await verdicts(world, token)).toEqual([401]);
  expect(codeIn(await world.refresh(browser))).toBe('session_ended');
});

describe('wrong passwords from one IP address', () => {
  beforeEach(() => world.stack.advanceClock(60 * MINUTE));
  const typo = async () => (await withPassword(world.unique('typist'), 'wrong')).status;

  test('one every 20 minutes never blocks a right one', async () => {
    for (let typos = 0; typos < 33; typos++) {
      world.stack.advanceClock(20 * MINUTE);
      await typo();
    }
    expect((await withPassword('ann')).status).toBe(303);
  });

  test('are forgiven one a minute, however many right ones come between', async () => {
    const statuses = [];
    for (let typos = 0; typos < 30; typos++) await typo();
    world.stack.advanceClock(3 * MINUTE);
    for (let typos = 0; typos < 3; typos++) statuses.push((await withPassword('ann')).status, await typo());
    expect([...statuses, await typo()]).toEqual([303, 401, 303, 401, 303, 401, 429]);
  });
});
