import { setTimeout as sleep } from 'node:timers/promises';
import { ROUTES } from '../../lambda/config/routes.ts';
import { holdCalls, until, writeOf } from '../support/gate.ts';
import { TestIdp } from '../support/saml-idp.ts';
import { codeOf, collect, useAdmin } from '../admin/fixture.ts';

const { world, admin, saml, signIn, secretsOf } = useAdmin({ shared: false });

describe('IAM', () => {
  test('every route refuses a request that is not signed', async () => {
    const before = world.stack.invocations.length;
    for (const route of ROUTES.admin) {
      const [method, path] = route.replace(/{\w+}/g, 'acme').split(' ');
      expect([route, (await fetch(world.url(path), { method })).status]).toEqual([route, 403]);
    }
    expect(world.stack.invocations).toHaveLength(before);
  });

  test('the function itself refuses every route without a caller', async () => {
    for (const routeKey of ROUTES.admin) {
      const event = { routeKey, headers: {}, rawQueryString: '', requestContext: { http: {} } };
      expect(JSON.parse((await world.stack.invoke('admin', event)).body).code).toBe('admin_unauthenticated');
    }
  });
});

test.each(['connections', 'tenants', 'apps'] as const)('disabling %s locks out within 5 s, for good', async (kind) => {
  const name = kind === 'apps' ? 'web' : 'acme';
  const token = await world.token(await world.signedIn());
  expect((await world.api(token)).status).toBe(200);
  await admin[kind].disable(name);
  world.settle();
  expect((await world.api(token)).status).toBe(401);
  await expect(world.signedIn()).rejects.toThrow(kind === 'apps' ? 'return_to_unregistered' : 'connection_disabled');

  await admin[kind].enable(name);
  world.settle();
  expect((await world.api(await world.token(await world.signedIn()))).status).toBe(200);
  expect((await world.api(token)).status).toBe(401);
});

test('a change reaches warm functions within 5 s', async () => {
  const name = await world.addConnection();
  expect((await signIn(name)).roles ?? []).toEqual([]);
  await admin.connections.change(name, { roles: { admin: ['admins'] } });
  world.settle();
  expect((await signIn(name)).roles).toEqual(['admin']);
});

test('concurrent changes lose nothing', async () => {
  const name = await world.addConnection();
  const roles = ['a', 'b', 'c'];
  await Promise.all(roles.map((role) => admin.connections.change(name, { roles: { [role]: ['staff'] } })));
  const { settings, revision } = await admin.connections.show(name);
  expect([Object.keys(settings.roles).sort(), revision]).toEqual([roles, 4]);
});

test('a change that cannot get its turn is refused as busy', async () => {
  const lock = { pk: { S: 'lock#directory' }, sk: { S: '-' } };
  await world.stack.putRawItem({ ...lock, v: { N: '1' }, rev: { S: 'another' }, data: { S: 'true' } });
  const from = world.stack.calls.length;
  const waiting = codeOf(admin.tenants.add('impatient', {}));
  await until(() => world.stack.calls.slice(from).some(writeOf('lock#')));
  world.stack.advanceClock(15_000);
  const code = await waiting;
  await world.stack.deleteRawItem(lock);
  expect(code).toBe('store_busy');
});

test('new metadata whose record cannot be written leaves the old in use, and can be sent again', async () => {
  const name = await world.addConnection();
  const other = await TestIdp.create();
  const change = () => admin.connections.change(name, { metadataXml: other.metadata(), domains: ['half.example'] });
  const isRecord = ({ operation, key }) => operation === 'PutItem' && key.startsWith('connection#');
  const fault = world.stack.injectFault('500', isRecord, { times: Infinity });
  expect(await codeOf(change())).toBe('store_unavailable');
  fault.remove();
  world.settle();
  expect(await signIn(name)).toMatchObject({ connection: name });
  await admin.connections.remove(await world.addConnection({ domains: ['half.example'] }));

  await change();
  world.settle();
  expect((await world.attempt(world.browser(), { connection: name }, { key: other.key })).status).toBe(303);
});

describe('a first `add` that fails', () => {
  const secretsFor = (name: string) =>
    world.stack.secrets().filter((secret) => JSON.stringify(secret).includes(`connection ${name}`) && !secret.deletion);

  test.each([
    ['its record', '500', writeOf('connection#')],
    ['its tenant', '500', writeOf('tenant#')],
    ['its secret', 'lost reply', { operation: 'CreateSecret' }],
  ] as const)('at %s leaves no secret behind, and can be repeated', async (_, kind, call) => {
    const name = world.unique('unlucky');
    const fault = world.stack.injectFault(kind, call, { times: Infinity });
    expect(await codeOf(admin.connections.add(name, saml()))).toBe('store_unavailable');
    fault.remove();
    expect(secretsFor(name)).toEqual([]);
    await world.addConnection({}, name);
    expect(secretsFor(name)).toHaveLength(1);
  });

  test('is not brought about later by a write that was on its way', async () => {
    const name = world.unique('late');
    const held = holdCalls(world.stack, writeOf('connection#'), 3);
    expect(await codeOf(admin.connections.add(name, saml()))).toBe('store_unavailable');
    await held.open();
    expect([await codeOf(admin.connections.show(name)), secretsFor(name)]).toEqual(['not_found', []]);
  });
});

describe('a domain has one tenant', () => {
  const claim = (name: string, domain: string) =>
    codeOf(admin.connections.add(name, { type: 'saml', domains: [domain] }));

  test('also under a race', async () => {
    const codes = await Promise.all(['race-1', 'race-2', 'race-3'].map((name) => claim(name, 'race.example')));
    expect(codes.sort()).toEqual(['accepted', 'domain_taken', 'domain_taken']);
  });

  test('also when one change stalls beyond its turn', async () => {
    let resume;
    const delay = new Promise((resolve) => (resume = resolve));
    const isSlowTenant = ({ key, input }) => key.startsWith('tenant#') && JSON.stringify(input).includes('"slow"');
    const stall = world.stack.injectFault('delay', isSlowTenant, { delay, times: Infinity });
    const slow = claim('slow', 'stall.example');
    while (stall.hits === 0) await sleep(5);
    world.stack.advanceClock(12_000);
    const quick = await claim('quick', 'stall.example');
    resume();
    expect(quick).toBe('accepted');
    expect(await slow).toMatch(/^store_(busy|unavailable)$/);
    expect(await codeOf(admin.connections.show('slow'))).toBe('not_found');
  });
});

describe('users of a removed connection', () => {
  async function removedWithUser(settings = {}) {
    const name = await world.addConnection({ tenant: 'acme', ...settings });
    const { sub } = await signIn(name);
    return { name, sub, id: (await admin.connections.remove(name)).id };
  }

  test('are not inherited with its name, and its secret goes', async () => {
    const { name, sub, id } = await removedWithUser();
    expect(secretsOf(id)).toEqual([]);
    await world.addConnection({ tenant: 'acme' }, name);
    expect((await signIn(name)).sub).not.toBe(sub);
  });

  test('are taken over by formerId, again and again', async () => {
    const first = await removedWithUser();
    const second = await removedWithUser({ formerId: first.id });
    const third = await removedWithUser({ formerId: second.id });
    expect([second.sub, third.sub]).toEqual([first.sub, first.sub]);
  });

  test('are not open to another tenant, to a second heir, or by the ID of no removed connection', async () => {
    const { id } = await removedWithUser();
    const heir = (tenant: string, formerId: string) =>
      codeOf(admin.connections.add(world.unique('heir'), saml({ tenant, formerId })));
    expect(await heir('globex', id)).toBe('config_invalid');
    expect(await heir('acme', 'x'.repeat(22))).toBe('config_invalid');
    expect(await heir('acme', (await admin.connections.show('acme')).id)).toBe('config_invalid');
    expect([await heir('acme', id), await heir('acme', id)]).toEqual(['accepted', 'config_invalid']);
  });
});

test.each([
  ['name_taken', () => admin.connections.add('acme', saml())],
  ['not_found', () => admin.apps.change('absent', {})],
  ['revision_stale', () => admin.tenants.change('acme', {}, { revision: 99 })],
  ['domain_taken', () => admin.connections.add('rival', saml({ domains: ['ACME.example'] }))],
  ['entity_id_taken', () => admin.connections.add('twin', saml({ entityId: world.url('/saml/acme/metadata') }))],
  ['audience_taken', () => admin.apps.add('office', { origins: ['https://office.test'], sessionGroup: 'office' })],
  ['tenant_in_use', () => admin.tenants.remove('acme')],
  ['metadata_missing', () => admin.connections.change('acme', { metadataXml: null })],
  ['config_invalid', () => admin.connections.change('acme', { tenant: 'globex' })],
  ['config_invalid', () => admin.connections.add('file', { type: 'saml', metadataFile: 'idp.xml' })],
  ['config_invalid', () => admin.connections.add('ldap', { type: 'password', functionArn: 'any-function' })],
  ['config_invalid', () => admin.apps.addSecret('web')],
  ['config_invalid', () => admin.apps.list({ limit: 201 })],
  ['rotation_too_soon', () => admin.keys.rotate()],
  ['rollover_order', () => admin.keys.promote()],
])('refusal %#, %s, changes nothing', async (code, call) => {
  const entries = () => Promise.all([admin.connections, admin.tenants, admin.apps].map((kind) => kind.list()));
  const before = await entries();
  expect(await codeOf(call())).toBe(code);
  expect(await entries()).toEqual(before);
});

test("pages add up to the whole list, and to a tenant's part of it", async () => {
  const { items } = await admin.connections.list();
  expect(await admin.connections.list({ limit: 2 })).toEqual({ items: items.slice(0, 2), next: items[1].name });
  expect(await collect(admin.connections.all({ limit: 3 }))).toEqual(items);
  expect(await collect(admin.connections.all({ limit: 1, tenant: 'acme' }))).toEqual(
    items.filter(({ tenant }) => tenant === 'acme'),
  );
});

test('secrets overlap for as long as was asked, and are stored only as hashes', async () => {
  const client_id = await world.addApp({ confidential: true });
  const secrets = [
    await admin.apps.addSecret(client_id),
    await admin.apps.addSecret(client_id, { retireOthersInSeconds: 60 }),
  ];
  const grant = ({ secret }) =>
    world.call('/token', { grant_type: 'client_credentials', client_id, client_secret: secret });
  const statuses = async () => (await Promise.all(secrets.map(grant))).map(({ status }) => status);
  world.settle();
  expect(await statuses()).toEqual([200, 200]);
  world.stack.advanceClock(60_000);
  expect(await statuses()).toEqual([401, 200]);
  expect(JSON.stringify([await world.stack.items(), world.stack.logs])).not.toContain(secrets[1].secret);
});

test('each change is an audit event that names who made it', async () => {
  const from = world.stack.logs.length;
  await admin.connections.add('audited', saml());
  await admin.connections.disable('audited');
  await admin.connections.remove('audited');
  await admin.tenants.remove('audited');
  const actor = expect.stringMatching(/^arn:aws:/);
  expect(world.stack.logs.slice(from).filter(({ audit }) => audit)).toMatchObject([
    { event: 'tenant_saved', tenant: 'audited', actor },
    ...['saved', 'disabled', 'removed'].map((verb) => ({ event: `connection_${verb}`, connection: 'audited', actor })),
    { event: 'tenant_removed', actor },
  ]);
});
