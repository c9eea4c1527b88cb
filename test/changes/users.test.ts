import { holdCalls, readOf, writeOf } from '../support/gate.ts';
import { refusalOn } from '../support/world.ts';
import { codeOf, collect, useAdmin } from '../admin/fixture.ts';
import { holdWrite } from './identity-fixture.ts';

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

describe('unlinking one subject', () => {
  async function linkedTwice(first: string, second: string, settings = {}) {
    const connection = await world.addConnection(settings);
    const { sub } = await admin.users.add({ connection, subject: first });
    await admin.users.link(sub, { connection, subject: second });
    return { connection, sub };
  }

  test("frees it for its next holder, and ends only that subject's sessions", async () => {
    const { connection, sub } = await linkedTwice('old@x.example', 'new@x.example');
    const [old, current] = [
      await world.signedIn({ connection }, as('old@x.example')),
      await world.signedIn({ connection }, as('new@x.example')),
    ];
    const token = await world.token(old);
    const { links } = await admin.users.unlink(sub, connection, 'OLD@x.example');
    world.settle();
    expect(links).toEqual([{ connection, subject: 'new@x.example' }]);
    const replies = [await world.api(token), await world.refresh(old), await world.refresh(current)];
    expect(replies.map(({ status }) => status)).toEqual([401, 401, 200]);
    expect((await signIn(connection, 'old@x.example')).sub).not.toBe(sub);
    expect((await admin.users.list({ connection })).items).toHaveLength(2);
  });

  test("is refused for a subject that is not the user's, and for their last", async () => {
    const { connection, sub } = await linkedTwice('kim', 'a/b c');
    for (const subject of ['Kim', 'other'])
      expect(await codeOf(admin.users.unlink(sub, connection, subject))).toBe('not_found');
    expect(await codeOf(admin.users.unlink(sub, 'acme', 'kim'))).toBe('not_found');
    expect(await codeOf(admin.users.unlink(sub, connection))).toBe('link_refused');
    await admin.users.unlink(sub, connection, 'a/b c');
    expect(await codeOf(admin.users.unlink(sub, connection, 'kim'))).toBe('link_refused');
  });

  test('keeps the user for another spelling that has come to mean the same', async () => {
    const { connection, sub } = await linkedTwice('Lee', 'lee');
    await admin.connections.change(connection, { subjectCase: 'ignore' }, { users: 'keep' });
    world.settle();
    expect((await admin.users.unlink(sub, connection, 'Lee')).links).toEqual([{ connection, subject: 'lee' }]);
    expect((await signIn(connection, 'lee')).sub).toBe(sub);
  });
});

describe('a subject that another takes at the same moment', () => {
  /** Runs `rival` between the call's finding that the subject is free and its taking it. */
  async function overtaken(call: () => Promise<unknown>, rival: () => Promise<unknown>) {
    const held = holdWrite(world.stack, 'user#');
    const code = codeOf(call());
    await held.reached();
    await rival();
    await held.open();
    return code;
  }

  test('is not added twice', async () => {
    const add = () => admin.users.add({ connection: 'acme', subject: 'max' });
    expect(await overtaken(add, add)).toBe('subject_taken');
  });

  test('is not linked', async () => {
    const [{ sub }, link] = [
      await admin.users.add({ connection: 'acme', subject: 'ned' }),
      { connection: 'acme', subject: 'ned.2' },
    ];
    const code = await overtaken(
      () => admin.users.link(sub, link),
      () => admin.users.add(link),
    );
    expect([code, (await admin.users.show(sub)).links.length]).toEqual(['subject_taken', 1]);
  });

  test('is answered as busy if its user is deleted too', async () => {
    const held = holdCalls(world.stack, readOf('user#'));
    const code = codeOf(admin.users.add({ connection: 'acme', subject: 'oli' }));
    await held.reached();
    await world.stack.deleteRawItem((world.stack.calls.findLast(readOf('user#'))!.input as { Key: object }).Key);
    await held.open();
    expect(await code).toBe('store_busy');
  });
});

test('a subject cannot be linked again to the user who has it', async () => {
  const link = { connection: 'acme', subject: 'pam' };
  expect(await codeOf(admin.users.link((await admin.users.add(link)).sub, link))).toBe('subject_taken');
});

test('a link item counts only while its user lists it, and is of the same tenant', async () => {
  const link = { connection: 'acme', subject: 'quin' };
  const { sub } = await admin.users.add(link);
  const item = (await world.stack.rawItems()).find(({ pk }) => pk.S === `user#${sub}`)!;
  const user = JSON.parse(item.data.S as string);
  for (const [change, found] of [
    [{ links: [{ ...user.links[0], keys: ['other'] }] }, 0],
    [{ links: [{ ...user.links[0], usersId: 'other' }] }, 0],
    [{ tenant: 'globex' }, 0],
    [{}, 1],
  ] as const) {
    await world.stack.putRawItem({ ...item, data: { S: JSON.stringify({ ...user, ...change }) } });
    expect((await admin.users.list(link)).items).toHaveLength(found);
  }
});

test('what changes nothing writes nothing, and leaves the sessions', async () => {
  const browser = await world.signedIn({}, as('rae'));
  const { sub } = await world.claims(browser);
  const from = world.stack.calls.length;
  await admin.users.enable(sub!);
  await signIn('acme', 'rae');
  expect(world.stack.calls.slice(from).filter(writeOf('user#'))).toEqual([]);
  expect((await world.refresh(browser)).status).toBe(200);
});

test('text that is no sub is not looked up', async () => {
  const from = world.stack.calls.length;
  expect(await codeOf(admin.users.link('nobody', { connection: 'acme', subject: 'nobody' }))).toBe('not_found');
  expect(world.stack.calls.slice(from).filter(readOf('user#'))).toEqual([]);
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
