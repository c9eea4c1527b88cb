import { TestIdp } from '../support/saml-idp.ts';
import { refusalOn } from '../support/world.ts';
import { codeOf, useAdmin } from '../admin/fixture.ts';

const { world, admin } = useAdmin();

const DEAD = { status: 400, code: 'setup_link_invalid' };

async function newLink(expiresInSeconds?: number) {
  const name = await world.addConnection({ type: 'saml' });
  const { url } = await admin.connections.setupLink(name, { expiresInSeconds });
  const browser = world.browser();
  const token = new URL(url).searchParams.get('token')!;
  const post = (fields: object) => browser.post(world.url('/setup'), { token, ...fields }, { from: url });
  return {
    name,
    token,
    browser,
    open: () => browser.get(url),
    upload: (fields = {}) => post({ metadata: world.idp.metadata(), ...fields }),
    async test(changes = {}) {
      const request = world.idp.read((await post({ step: 'test' })).location!);
      return browser.follow(await world.post(browser, world.respond(request, changes)));
    },
    switchOn: () => post({ step: 'switch-on' }),
  };
}

async function expectNotReady(connection: string) {
  world.settle();
  await expect(world.signedIn({ connection })).rejects.toThrow('connection_not_ready');
}

test('a link completes its connection, by a test that opens no session, and is then dead', async () => {
  const link = await newLink();
  expect((await link.open()).body).toContain(`/saml/${link.name}/metadata`);
  await link.upload();
  expect((await link.test()).body).toContain('alice@acme.example');
  expect((await world.refresh(link.browser)).status).toBe(401);
  expect((await admin.users.list({ connection: link.name })).items).toEqual([]);
  await expectNotReady(link.name);

  expect((await link.switchOn()).status).toBe(200);
  world.settle();
  expect(await world.claims(await world.signedIn({ connection: link.name }))).toMatchObject({ tenant: link.name });
  expect([refusalOn(await link.open()), refusalOn(await link.upload())]).toEqual([DEAD, DEAD]);
  expect(await codeOf(admin.connections.setupLink(link.name))).toBe('setup_link_refused');
  expect(JSON.stringify([await world.stack.items(), world.stack.logs])).not.toContain(link.token);
});

test('only metadata that passed a test can be switched on', async () => {
  const link = await newLink();
  const expectRefusal = async () => expect(refusalOn(await link.switchOn()).code).toBe('setup_untested');
  await link.upload();
  await expectRefusal();
  await link.test({ audience: 'https://other.test' });
  await expectRefusal();
  await link.test();
  await link.upload({ metadata: (await TestIdp.create()).metadata() });
  await expectRefusal();
});

test('a link cannot claim domains, map roles or touch another connection', async () => {
  const link = await newLink();
  const before = await admin.connections.list();
  const wishes = {
    connection: 'acme',
    name: 'acme',
    tenant: 'acme',
    domains: 'evil.example',
    roles: '{"admin":["x"]}',
  };
  expect((await link.upload({ ...wishes, settings: JSON.stringify(wishes) })).status).toBe(200);
  const after = await admin.connections.list();
  expect(after.items.map(({ settings }) => settings)).toEqual(before.items.map(({ settings }) => settings));
  expect(after.items.filter(({ revision }, n) => revision !== before.items[n].revision)).toMatchObject([
    { name: link.name },
  ]);
});

test('a link expires', async () => {
  const link = await newLink(60);
  expect((await link.open()).status).toBe(200);
  world.stack.advanceClock(61_000);
  expect(refusalOn(await link.open())).toEqual(DEAD);
});

test('disabling and enabling kills a link, and does not switch on what it uploaded', async () => {
  const link = await newLink();
  await link.upload();
  await admin.connections.disable(link.name);
  await admin.connections.enable(link.name);
  await admin.connections.change(link.name, { displayName: 'Changed' });
  expect(refusalOn(await link.open())).toEqual(DEAD);
  await expectNotReady(link.name);
});

test("a link does not pass to a new connection of the same name, nor outlive the owner's own metadata", async () => {
  const [removed, completed] = [await newLink(), await newLink()];
  await admin.connections.remove(removed.name);
  await world.addConnection({ type: 'saml' }, removed.name);
  await admin.connections.change(completed.name, { metadataXml: world.idp.metadata() });
  expect([refusalOn(await removed.open()), refusalOn(await completed.open())]).toEqual([DEAD, DEAD]);
});
