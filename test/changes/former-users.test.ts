import { codeOf, collect, useAdmin } from '../admin/fixture.ts';
import { rawKey, stepsIn } from './offboarding.ts';

const { world, admin, saml } = useAdmin();
const { table, put, edit, outOfTime, withLargeTable } = stepsIn(world);

const connectionOf = (tenant) => world.addConnection({ type: 'saml', tenant });
const addUsers = (connection, ...subjects) =>
  Promise.all(subjects.map((subject) => admin.users.add({ connection, subject })));

/** Each user's first subject, in brackets if they are former. */
const named = ({ links: [{ subject }], former }) => (former ? `(${subject})` : subject);
const listed = async (filter) => (await collect(admin.users.all(filter))).map(named).sort();

describe('a tenant with two connections, and two that were removed', () => {
  const PRESENT = ['ann', 'ben', 'cat', 'moved'];
  const FORMER = ['(Dan@mixed.example)', '(eve)', '(fay)', '(twice)'];
  let first, eve;

  beforeAll(async () => {
    first = await connectionOf('mixed');
    const [second, gone, alsoGone] = [
      await connectionOf('mixed'),
      await connectionOf('mixed'),
      await connectionOf('mixed'),
    ];
    const [ann] = await addUsers(first, 'ann', 'ben');
    await addUsers(second, 'cat');
    await addUsers(alsoGone, 'fay');
    const [moved, twice, ...others] = await addUsers(gone, 'moved', 'twice', 'eve', 'Dan@mixed.example');
    [eve] = others;
    await admin.users.link(ann.sub, { connection: first, subject: 'ann again' });
    await admin.users.link(moved.sub, { connection: second, subject: 'moved' });
    await admin.users.link(twice.sub, { connection: alsoGone, subject: 'twice' });
    // Its name begins with the other's.
    const neighbour = await connectionOf('mixed-up');
    await addUsers(neighbour, 'gus');
    for (const name of [gone, alsoGone, neighbour]) await admin.connections.remove(name);
  });

  test.each([1, 2, 3, 50])('lists each user once, the former ones last, in pages of %i', async (limit) => {
    const found = [];
    let after;
    do {
      const { items, next } = await admin.users.list({ tenant: 'mixed', limit, after });
      expect(items.length).toBeLessThanOrEqual(limit);
      found.push(...items.map(named));
      after = next;
    } while (after);
    expect([found.slice(0, 4).sort(), found.slice(4).sort()]).toEqual([PRESENT, FORMER]);
  });

  test('lists only the former users, or none of them, of one tenant or of all', async () => {
    expect(await listed({ tenant: 'mixed', former: true, limit: 1 })).toEqual(FORMER);
    expect(await listed({ tenant: 'mixed', former: false })).toEqual(PRESENT);
    expect(await listed({ former: true, limit: 2 })).toEqual([...FORMER, '(gus)'].sort());
    expect(await listed({ limit: 3 })).toEqual([...FORMER, '(gus)', ...PRESENT].sort());
  });

  test("lists no former user among a connection's, and says so of one that is shown", async () => {
    expect(await listed({ connection: first })).toEqual(['ann', 'ben']);
    expect(await listed({ connection: first, subject: 'ben' })).toEqual(['ben']);
    expect(await listed({ connection: first, tenant: 'mixed-up' })).toEqual([]);
    const [ben] = (await admin.users.list({ connection: first, subject: 'ben' })).items;
    expect([await admin.users.show(eve.sub), await admin.users.show(ben.sub)].map(named)).toEqual(['(eve)', 'ben']);
  });

  test.each([
    [{ former: true }, { connection: 'acme' }],
    [{ connection: 'acme', subject: 'ann' }, { connection: undefined }],
    [{ former: true }, { former: 'yes' }],
    [{ tenant: 'mixed' }, { tenant: 'mixed.' }],
  ])('%j is refused with %j', async (good, change) => {
    expect(await codeOf(admin.users.list(good))).toBe('accepted');
    expect(await codeOf(admin.users.list({ ...good, ...change }))).toBe('config_invalid');
  });
});

test("a removed tenant's people are listed under its name, but as a new tenant's only with `former`", async () => {
  const connection = await connectionOf('reborn');
  await addUsers(connection, 'earlier');
  await admin.connections.remove(connection);
  await admin.tenants.remove('reborn');
  expect(await listed({ tenant: 'reborn' })).toEqual(['(earlier)']);

  world.settle();
  await addUsers(await world.addConnection({ type: 'saml', tenant: 'reborn' }, connection), 'later');
  expect(await listed({ tenant: 'reborn' })).toEqual(['later']);
  expect(await listed({ tenant: 'reborn', former: true })).toEqual(['(earlier)']);
});

test('--new-users makes users former, and formerId brings those of a removed connection back', async () => {
  const connection = await world.addConnection({ tenant: 'renewed' });
  await addUsers(connection, 'Old');
  await admin.connections.change(connection, { subjectCase: 'ignore' }, { users: 'keep' });
  await admin.connections.change(connection, { subjectAttribute: 'id' }, { users: 'new' });
  await addUsers(connection, 'new');
  expect(await listed({ tenant: 'renewed' })).toEqual(['(Old)', 'new']);

  const { id } = await admin.connections.remove(connection);
  expect(await listed({ tenant: 'renewed' })).toEqual(['(Old)', '(new)']);
  await admin.connections.add('heir', saml({ tenant: 'renewed', formerId: id }));
  expect(await listed({ tenant: 'renewed' })).toEqual(['(Old)', 'new']);
});

test("a link that leads to another tenant's user lists nobody", async () => {
  const connection = await connectionOf('crossed');
  const [{ sub }] = await addUsers(connection, 'stray');
  await edit(`user#${sub}`, '-', (user) => ({ ...user, tenant: 'acme' }));
  expect(await listed({ connection })).toEqual([]);
});

describe('the users of a connection that the previous release removed', () => {
  /** That release wrote only the record under the connection's ID. */
  async function removedEarlier(tenant) {
    const connection = await connectionOf(tenant);
    await addUsers(connection, 'forgotten');
    const { id } = await admin.connections.remove(connection);
    await put(`index#removed#${id}`, '-', { tenant, usersId: id });
    const progress = Object.keys(await table()).filter((key) => key.startsWith('index#progress#'));
    for (const key of [`index#former-users ${tenant}.${id}`, ...progress])
      await world.stack.deleteRawItem(rawKey(...key.split(' ')));
  }
  const isScan = ({ operation }) => operation === 'Scan';

  test('are listed after one scan of the table, which may take several requests', async () => {
    await removedEarlier('legacy');
    await addUsers(await connectionOf('legacy'), 'present');
    await withLargeTable(async () => {
      const { items, next } = await outOfTime(isScan, () => admin.users.list({ tenant: 'legacy' }));
      expect(items.map(named)).toEqual(['present']);
      expect(await listed({ tenant: 'legacy', after: next })).toEqual(['(forgotten)']);
    });
    const from = world.stack.calls.length;
    expect(await listed({ tenant: 'legacy', former: true })).toEqual(['(forgotten)']);
    expect(world.stack.calls.slice(from).filter(isScan)).toEqual([]);
  });

  test('are erased without having been listed', async () => {
    await removedEarlier('unlisted');
    expect(await admin.tenants.erase('unlisted')).toMatchObject({ users: 1 });
    expect(await listed({ tenant: 'unlisted' })).toEqual([]);
  });
});

test("erasing one tenant's former users leaves the traces of another's removed user", async () => {
  const connection = await world.addConnection();
  const { sub } = await world.claims(await world.signedIn({ connection }));
  await admin.users.remove(sub);
  await admin.tenants.erase('another');
  expect((await admin.logins.list({ connection })).items).toMatchObject([{ sub }]);
});
