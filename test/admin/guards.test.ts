// One test for each check of the admin API's, and of the hourly round's, that no longer story reaches quickly.
import { stepsIn } from '../changes/offboarding.ts';
import { serve } from '../support/upstream-server.ts';
import { codeOf, useAdmin } from './fixture.ts';

const { world, admin, signIn } = useAdmin();
const { edit, declare } = stepsIn(world);

const site = () => ({ origins: [`https://${world.unique('site')}.test`] });

test('the function refuses a request that shows no caller', async () => {
  const answer = async (authorizer) => {
    const event = {
      routeKey: 'GET /admin/apps',
      headers: {},
      rawQueryString: '',
      requestContext: { http: {}, authorizer },
    };
    return JSON.parse((await world.stack.invoke('admin', event)).body);
  };
  expect(await answer({ iam: { userArn: 'arn:aws:iam::123456789012:user/owner' } })).toHaveProperty('items');
  expect(await answer({ iam: {} })).toMatchObject({ code: 'admin_unauthenticated' });
});

test('a name is taken once, and a change needs the current revision', async () => {
  const { revision } = await admin.tenants.add('once', {});
  expect(await codeOf(admin.tenants.add('once', {}))).toBe('name_taken');
  expect(await codeOf(admin.tenants.change('once', {}, { revision }))).toBe('accepted');
  expect(await codeOf(admin.tenants.change('once', {}, { revision }))).toBe('revision_stale');
});

test.each(['tenant', 'app'])(
  "the stack's %s is changed only by the stack, which takes no app of the API's",
  async (kind) => {
    await declare(kind, 'declared');
    expect(await codeOf(admin[`${kind}s`].change('declared', { displayName: 'Mine' }))).toBe('declared_by_stack');
    await expect(declare('app', 'web')).rejects.toThrow('name_taken');
  },
);

describe('an app', () => {
  test.each([
    ['config_invalid', { accessCookie: true }, {}],
    ['config_invalid', { fingerprint: true }, {}],
    ['audience_taken', { sessionGroup: 'office' }, {}],
    ['audience_taken', {}, { expiresInSeconds: 60 }],
  ])('is refused with %s for %j %j', async (code, settings, options) => {
    const [name, good] = [world.unique('app'), site()];
    expect(await codeOf(admin.apps.add(name, { ...good, ...settings }, options))).toBe(code);
    expect(await codeOf(admin.apps.add(name, good))).toBe('accepted');
  });

  test('brings its tenant about, which cannot be removed before it', async () => {
    await admin.apps.add('owned', { tenant: 'owner' });
    expect(await codeOf(admin.tenants.remove('owner'))).toBe('tenant_in_use');
    await admin.apps.remove('owned');
    expect(await codeOf(admin.tenants.remove('owner'))).toBe('accepted');
  });

  test('has secrets only if it is confidential, and five at most', async () => {
    await admin.apps.add('robot', {});
    expect(await codeOf(admin.apps.addSecret('robot'))).toBe('config_invalid');
    await admin.apps.change('robot', { confidential: true });
    for (let count = 0; count < 5; count++) await admin.apps.addSecret('robot');
    expect(await codeOf(admin.apps.addSecret('robot'))).toBe('config_invalid');
    expect(await codeOf(admin.apps.removeSecret('robot', 'absent'))).toBe('not_found');
  });
});

test('formerId must name a removed connection of the same tenant, whose users no other has', async () => {
  const { id } = await admin.connections.remove(await world.addConnection({ type: 'saml', tenant: 'acme' }));
  const heir = (tenant) => codeOf(admin.connections.add(world.unique('heir'), { type: 'saml', tenant, formerId: id }));
  expect([await heir('globex'), await heir('acme'), await heir('acme')]).toEqual([
    'config_invalid',
    'accepted',
    'config_invalid',
  ]);
});

test("a user's sessions are listed only while they are open", async () => {
  const [{ sub, sid }, ended] = [await signIn('acme'), await signIn('acme')];
  expect(await admin.sessions.end(ended.sid)).toHaveProperty('endedAt');
  const { items } = await admin.sessions.list(sub);
  expect(items).toMatchObject([{ sid }]);
  expect(items[0]).not.toHaveProperty('endedAt');
});

test('only a connection with a metadata URL is refreshed, and by the hourly round only while it is in use', async () => {
  let fetches = 0;
  const server = await serve((_request, response) => response.end((fetches++, world.idp.metadata())));
  try {
    const name = await world.addConnection({ type: 'saml', metadataUrl: server.url });
    const clientSecret = { secretId: 'gatehouse/upstream/absent' };
    const social = await world.addConnection({ type: 'oauth2', preset: 'github', clientId: 'id', clientSecret });
    const codes = await Promise.all([name, 'acme', social].map((each) => codeOf(admin.connections.refresh(each))));
    expect(codes).toEqual(['accepted', 'config_invalid', 'config_invalid']);

    const { switchedOnAt } = await admin.connections.show(name);
    for (const [expected, change] of [
      [1, {}],
      [0, { enabled: false }],
      [0, { switchedOnAt: undefined }],
    ]) {
      const inUse = { enabled: true, switchedOnAt: Date.parse(switchedOnAt) };
      await edit('connection#', name, (connection) => ({ ...connection, ...inUse, ...change }));
      fetches = 0;
      await world.stack.invoke('upkeep');
      expect([change, fetches]).toEqual([change, expected]);
    }
  } finally {
    await server.stop();
  }
});

test('the hourly round removes no entry before its time', async () => {
  await admin.tenants.add('brief', {}, { expiresInSeconds: 600 });
  const entries = () => Promise.all([admin.tenants.list(), admin.apps.list()]);
  const before = await entries();
  await world.stack.invoke('upkeep');
  expect(await entries()).toEqual(before);
});

test('the deploy function gives up on an answer that CloudFormation does not take', async () => {
  let tries = 0;
  const server = await serve((_request, response) => response.writeHead(++tries > 4 ? 200 : 500).end());
  const event = {
    RequestType: 'Delete',
    ResourceProperties: { Declaration: '{"kind":"keys"}' },
    ResponseURL: server.url,
  };
  await expect(world.stack.invoke('deploy', event).finally(server.stop)).rejects.toThrow('did not take the answer');
  expect(tries).toBe(4);
});
