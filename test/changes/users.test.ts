import { writeOf } from '../support/gate.ts';
import { refusalOn } from '../support/world.ts';
import { codeOf, collect, useAdmin } from '../admin/fixture.ts';

const { world, admin, signIn } = useAdmin();

const as = (value: string) => ({ nameId: { value } });
const refusal = async (connection: string, subject: string) =>
  refusalOn(await world.attempt(world.browser(), { connection }, as(subject))).code;

test('with createUsers off, only users added beforehand get in', async () => {
  const connection = await world.addConnection({ createUsers: false });
  const { sub } = await admin.users.add({ connection, subject: 'bob' });
  expect((await signIn(connection, 'bob')).sub).toBe(sub);
  expect(await refusal(connection, 'eve')).toBe('user_unknown');
  expect(await codeOf(admin.users.add({ connection, subject: 'bob' }))).toBe('subject_taken');
});

test('a disabled user is locked out, and comes back as themselves without their old tokens', async () => {
  const browser = await world.signedIn({}, as('dan'));
  const [token, { sub }] = [await world.token(browser), await world.claims(browser)];
  await admin.users.disable(sub!);
  world.settle();
  expect(await refusal('acme', 'dan')).toBe('user_disabled');
  await admin.users.enable(sub!);
  expect((await signIn('acme', 'dan')).sub).toBe(sub);
  expect([(await world.api(token)).status, (await world.refresh(browser)).status]).toEqual([401, 401]);
});

test('a deleted user is gone, and the same person is then a new one', async () => {
  const browser = await world.signedIn({}, as('fay'));
  const [token, { sub }] = [await world.token(browser), await world.claims(browser)];
  await admin.users.remove(sub!);
  world.settle();
  expect((await world.api(token)).status).toBe(401);
  expect(await codeOf(admin.users.show(sub!))).toBe('not_found');
  expect((await signIn('acme', 'fay')).sub).not.toBe(sub);
});

test('a linked user keeps their sub, until the link is taken away', async () => {
  const connection = await world.addConnection({ tenant: 'acme' });
  const sub = (await signIn('acme', 'gil')).sub!;
  await admin.users.link(sub, { connection, subject: 'g.1' });
  const browser = await world.signedIn({ connection }, as('g.1'));
  expect(await world.claims(browser)).toMatchObject({ sub, connection });
  await admin.users.unlink(sub, connection);
  expect((await world.refresh(browser)).status).toBe(401);
  expect((await signIn(connection, 'g.1')).sub).not.toBe(sub);

  expect(await codeOf(admin.users.link(sub, { connection, subject: 'g.1' }))).toBe('subject_taken');
  expect(await codeOf(admin.users.link(sub, { connection: await world.addConnection(), subject: 'g' }))).toBe(
    'link_refused',
  );
  expect(await codeOf(admin.users.unlink(sub, 'acme'))).toBe('link_refused');
});

test.each(['old', 'heir'])(
  'a link that was taken over by formerId goes by the %s name, and its sessions with it',
  async (which) => {
    const [old, subject] = [await world.addConnection({ tenant: 'acme' }), world.unique('hal')];
    const { sub } = await admin.users.add({ connection: 'acme', subject });
    await admin.users.link(sub, { connection: old, subject });
    const heir = await world.addConnection({ tenant: 'acme', formerId: (await admin.connections.remove(old)).id });
    const [atHeir, atAcme] = [
      await world.signedIn({ connection: heir }, as(subject)),
      await world.signedIn({}, as(subject)),
    ];
    expect((await admin.users.unlink(sub, { old, heir }[which])).links).toEqual([{ connection: 'acme', subject }]);
    expect([(await world.refresh(atHeir)).status, (await world.refresh(atAcme)).status]).toEqual([401, 200]);
  },
);

test('an unlinking that could not end the sessions can be repeated, and a refused one ends none', async () => {
  const connection = await world.addConnection({ tenant: 'acme' });
  const { sub } = await admin.users.add({ connection, subject: 'ida' });
  const browser = await world.signedIn({ connection }, as('ida'));
  expect(await codeOf(admin.users.unlink(sub, connection))).toBe('link_refused');
  expect((await world.refresh(browser)).status).toBe(200);

  await admin.users.link(sub, { connection: 'acme', subject: 'ida' });
  const fault = world.stack.injectFault('500', writeOf('session#'), { times: Infinity });
  expect(await codeOf(admin.users.unlink(sub, connection))).toBe('store_unavailable');
  fault.remove();
  await admin.users.unlink(sub, connection);
  expect((await world.refresh(browser)).status).toBe(401);
});

test('pages list each user once, whatever their size and however many links a user has', async () => {
  const [first, second] = [
    await world.addConnection({ tenant: 'many' }),
    await world.addConnection({ tenant: 'many' }),
  ];
  const add = async (connection: string, subject: string) => (await admin.users.add({ connection, subject })).sub;
  const subs = [await add(first, 'A@many.example'), await add(first, 'b'), await add(second, 'c')];
  await admin.users.link(subs[0], { connection: second, subject: 'a' });
  const listed = async (query) => (await collect(admin.users.all(query))).map(({ sub }) => sub).sort();
  for (const limit of [1, 2, 50]) expect(await listed({ tenant: 'many', limit })).toEqual(subs.toSorted());
  expect(await listed({ limit: 3 })).toEqual(await listed({}));
  expect(await listed({ connection: second })).toEqual([subs[0], subs[2]].sort());
  expect(await codeOf(admin.users.list({ subject: 'b' }))).toBe('config_invalid');
});

test("sessions are listed, and ended singly or all of a user's", async () => {
  const browsers = [await world.signedIn({}, as('ivy')), await world.signedIn({}, as('ivy'))];
  const { sub, sid } = (await world.claims(browsers[0])) as { sub: string; sid: string };
  const statuses = () => Promise.all(browsers.map(async (each) => (await world.refresh(each)).status));
  expect(await collect(admin.sessions.all(sub, { limit: 1 }))).toHaveLength(2);
  expect(await admin.sessions.show(sid)).toMatchObject({ sub, connection: 'acme', apps: ['web'] });
  await admin.sessions.end(sid);
  expect(await statuses()).toEqual([401, 200]);
  expect(await admin.sessions.endAll(sub)).toEqual({ ended: 1 });
  expect(await statuses()).toEqual([401, 401]);
  expect((await admin.sessions.list(sub)).items).toEqual([]);
});

test.each(['connections', 'tenants'] as const)('sessions that ended with their %s are not listed', async (kind) => {
  const name = await world.addConnection();
  const sub = (await signIn(name, 'joy')).sub!;
  expect((await admin.sessions.list(sub)).items).toHaveLength(1);
  await admin[kind].disable(name);
  await admin[kind].enable(name);
  world.settle();
  expect((await admin.sessions.list(sub)).items).toEqual([]);
});
