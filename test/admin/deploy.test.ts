import { codeOf, useAdmin } from './fixture.ts';

const declared = { type: 'saml', tenant: 'staff' } as const;
const config = { connections: { staff: declared }, tenants: { staff: {} }, apps: { portal: { confidential: true } } };
const { world, admin, saml, signIn } = useAdmin({ shared: false });

/** Deploys `config` with these connections in place of its own, which spares each update a synthesis. */
function deploy(connections: Record<string, object> = { staff: {} }, fail = false) {
  function editTemplate({ Resources }) {
    for (const [id, resource] of Object.entries<{ Properties?: { Declaration?: string } }>(Resources)) {
      if (!String(resource.Properties?.Declaration).includes('"kind":"connection","name":"staff"')) continue;
      delete Resources[id];
      for (const [name, more] of Object.entries(connections)) {
        const Declaration = JSON.stringify({ kind: 'connection', name, settings: saml({ ...declared, ...more }) });
        Resources[id + name] = { ...resource, Properties: { ...resource.Properties, Declaration } };
      }
    }
  }
  return world.stack.deploy(config, { editTemplate, fail }).finally(world.settle);
}

beforeAll(() => deploy());

test.each([
  ['connections', 'staff'],
  ['tenants', 'staff'],
  ['apps', 'portal'],
] as const)('%s that the stack declares are changed only there', async (kind, name) => {
  expect(await codeOf(admin[kind].change(name, { displayName: 'Mine' }))).toBe('declared_by_stack');
  expect(await codeOf(admin[kind].remove(name))).toBe('declared_by_stack');
});

test('disabling works on them, and outlasts a deploy that changes them', async () => {
  await admin.connections.disable('staff');
  await deploy({ staff: { displayName: 'Staff' } });
  expect(await admin.connections.show('staff')).toMatchObject({ enabled: false, settings: { displayName: 'Staff' } });
  await expect(signIn('staff')).rejects.toThrow('connection_disabled');
  await admin.connections.enable('staff');
  world.settle();
});

test("a deploy that drops a connection and is rolled back keeps that connection's users", async () => {
  const { sub } = await signIn('staff');
  await expect(deploy({}, true)).rejects.toThrow('The test made it fail');
  expect((await signIn('staff')).sub).toBe(sub);
});

test('a deploy waits for a policy that IAM has not applied yet', async () => {
  const fault = world.stack.injectFault('denied', { operation: 'PutItem' });
  await deploy({ staff: { displayName: 'Late' } });
  expect(fault.hits).toBe(1);
  expect((await admin.connections.show('staff')).settings.displayName).toBe('Late');
});

test('one deploy can rename a connection, with formerId', async () => {
  const { sub } = await signIn('staff');
  await deploy({ crew: { formerId: (await admin.connections.show('staff')).id } });
  expect((await signIn('crew')).sub).toBe(sub);
  expect(await codeOf(admin.connections.show('staff'))).toBe('not_found');
});

test('a deploy touches nothing that the admin API added, even when it wants the name', async () => {
  const added = () => Promise.all([admin.connections.show('acme'), admin.tenants.show('acme'), admin.apps.show('web')]);
  const before = await added();
  await expect(deploy({ acme: {} })).rejects.toThrow('name_taken');
  await world.stack.deploy({});
  expect(await added()).toEqual(before);
  expect(await codeOf(admin.apps.show('portal'))).toBe('not_found');
});
