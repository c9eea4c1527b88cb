// Changes of how a connection's subjects are read, and whose users it has, through the admin API.
import { codeOf } from '../admin/fixture.ts';
import { holdCalls, readOf, writeOf } from '../support/gate.ts';
import { aSub, as, expectNewUser, holdWrite, UNCONFIRMED, useIdentities } from './identity-fixture.ts';

const { world, admin, who, add, subAt, change } = useIdentities();

const EMAIL = 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress';

describe('subjectCase', () => {
  test.each([
    ['auto', 'ignore', true],
    ['exact', 'ignore', true],
    ['ignore', 'exact', false],
    ['ignore', 'auto', false],
    ['auto', 'exact', false],
    ['exact', 'auto', false],
  ])('from %s to %s keeps each user', async (from, subjectCase, isFolded) => {
    const name = await world.addConnection({ subjectCase: from });
    const asEmail = { nameId: { value: 'Eve@x.example', format: EMAIL } };
    const [bob, eve] = [await add(name, 'Bob.Jones'), await who(name, '', asEmail)];
    expect(await codeOf(change(name, { subjectCase }))).toBe(UNCONFIRMED);
    await change(name, { subjectCase }, 'keep');
    expect([await who(name, 'Bob.Jones'), await who(name, '', asEmail)]).toEqual([bob, eve]);
    expect(await subAt(name, 'BOB.JONES')).toBe(isFolded ? bob : undefined);
    expect((await admin.users.list({ connection: name })).items.map(({ sub }) => sub).sort()).toEqual(
      [bob, eve].sort(),
    );
  });

  test.each([
    ['auto', 'ignore'],
    ['ignore', 'exact'],
  ])('from %s to %s leaves a disabled user locked out, in any spelling', async (from, subjectCase) => {
    const name = await world.addConnection({ subjectCase: from });
    await admin.users.disable(await add(name, 'Bob.Jones'));
    await change(name, { subjectCase }, 'keep');
    expect([await who(name, 'Bob.Jones'), await who(name, 'bob.jones')]).toEqual(['user_disabled', 'user_disabled']);
  });

  test('once it tells spellings apart, a newcomer does not get the old account, nor share its lock-out', async () => {
    const name = await world.addConnection({ subjectCase: 'ignore' });
    const upper = await add(name, 'Bob');
    await change(name, { subjectCase: 'exact' }, 'keep');
    const lower = await who(name, 'bob');
    expectNewUser(lower, upper);
    await admin.users.disable(lower);
    expect([await who(name, 'Bob'), await who(name, 'BOB')]).toEqual([upper, aSub]);
  });

  test('is refused where two users would become one, until one of them is gone', async () => {
    const name = await world.addConnection();
    const [upper, lower] = [await add(name, 'Bob'), await add(name, 'bob')];
    expect(await codeOf(change(name, { subjectCase: 'ignore' }))).toBe(UNCONFIRMED);
    expect(await codeOf(change(name, { subjectCase: 'ignore' }, 'keep'))).toBe('subject_taken');
    expect([await subAt(name, 'Bob'), await subAt(name, 'bob')]).toEqual([upper, lower]);
    await admin.users.remove(lower);
    await change(name, { subjectCase: 'ignore' }, 'keep');
    expect(await subAt(name, 'bob')).toBe(upper);
  });

  test('writes no user whom it does not concern', async () => {
    const name = await world.addConnection();
    await add(name, 'bob');
    const from = world.stack.calls.length;
    await change(name, { subjectCase: 'ignore' }, 'keep');
    expect(world.stack.calls.slice(from).filter(writeOf('user#'))).toEqual([]);
  });

  test('is refused as busy if another change came between', async () => {
    const name = await world.addConnection();
    await add(name, 'Bob');
    const held = holdWrite(world.stack, 'lock#');
    const code = codeOf(change(name, { subjectCase: 'ignore' }, 'keep'));
    await held.reached();
    await admin.connections.change(name, { subjectCase: 'exact' }, { users: 'keep' });
    await held.open();
    expect(await code).toBe('store_busy');
  });

  test('goes on from where it ran out of time', async () => {
    const name = await world.addConnection();
    const [sub, { id }] = [await add(name, 'Bob'), await admin.connections.show(name)];
    // A page of links that come first, and lead to nobody.
    const link = (await world.stack.rawItems()).find(({ pk }) => pk.S === `link#${id}`);
    const data = { S: '{"sub":"nobody"}' };
    for (let at = 0; at < 200; at++) await world.stack.putRawItem({ ...link, sk: { S: `!${at}` }, data });

    const isPage = ({ operation, key }) => operation === 'Query' && key.startsWith('link#');
    const held = holdCalls(world.stack, isPage);
    const code = codeOf(change(name, { subjectCase: 'ignore' }, 'keep'));
    await held.reached();
    world.stack.advanceClock(10_001);
    await held.open();
    expect([await code, await subAt(name, 'bob')]).toEqual(['store_busy', undefined]);

    await change(name, { displayName: 'A new revision, as after a rollback' });
    const from = world.stack.calls.length;
    await change(name, { subjectCase: 'ignore' }, 'keep');
    expect(world.stack.calls.slice(from).filter(readOf('user#')).length).toBeLessThan(200);
    expect(await subAt(name, 'bob')).toBe(sub);
  });
});

describe('subjectAttribute', () => {
  const employee = (id: string) => ({ attributes: { employeeId: [id] } });

  test('with new, employee 1001 is not the user whose NameID was 1001', async () => {
    const name = await world.addConnection();
    const sub = await add(name, '1001');
    expect(await codeOf(change(name, { subjectAttribute: 'employeeId' }))).toBe(UNCONFIRMED);
    await change(name, { subjectAttribute: 'employeeId' }, 'new');
    expectNewUser(await who(name, 'someone', employee('1001')), sub);
  });

  test('with keep, a disabled person is locked out under their new subject too', async () => {
    const name = await world.addConnection();
    const [kept, disabled] = [await add(name, '1001'), await add(name, 'bob')];
    await admin.users.disable(disabled);
    await change(name, { subjectAttribute: 'employeeId' }, 'keep');
    expect(await who(name, '1001', employee('1001'))).toBe(kept);
    await change(name, { subjectCase: 'ignore' }, 'keep');
    expect(await who(name, 'bob', employee('2002'))).toBe('user_disabled');
    await admin.users.enable(disabled);
    expect(await who(name, 'bob', employee('2002'))).toEqual(aSub);
  });
});

describe('a late formerId', () => {
  async function removed(...subjects: string[]) {
    const name = await world.addConnection({ tenant: 'acme' });
    const subs: string[] = [];
    for (const subject of subjects) subs.push(await add(name, subject));
    return { subs, formerId: (await admin.connections.remove(name)).id };
  }
  const heir = () => world.addConnection({ tenant: 'acme' });

  test('with keep brings both sets together, and a lock-out goes with a shared subject', async () => {
    const [{ subs, formerId }, name] = [await removed('old', 'both', 'barred'), await heir()];
    const own = await add(name, 'own');
    await add(name, 'both');
    await admin.users.disable(await add(name, 'barred'));
    const browser = await world.signedIn({ connection: name }, as('both'));
    expect(await codeOf(change(name, { formerId }))).toBe(UNCONFIRMED);
    await change(name, { formerId }, 'keep');
    expect((await world.refresh(browser)).status).toBe(401);
    expect([await subAt(name, 'old'), await who(name, 'both'), await who(name, 'own')]).toEqual([
      subs[0],
      subs[1],
      own,
    ]);
    expect(await who(name, 'barred')).toBe('user_disabled');
    expect((await admin.users.list({ connection: name })).items).toHaveLength(4);
  });

  test('with new gives only the removed users, and changing or removing it is confirmed too', async () => {
    const [first, second, name] = [await removed('a'), await removed('b'), await heir()];
    const both = async () => [await subAt(name, 'a'), await subAt(name, 'b')];
    await add(name, 'b');
    await change(name, { formerId: first.formerId }, 'new');
    expect(await both()).toEqual([first.subs[0], undefined]);
    for (const formerId of [second.formerId, null]) {
      expect(await codeOf(change(name, { formerId }))).toBe(UNCONFIRMED);
      await change(name, { formerId }, 'keep');
      expect(await both()).toEqual([first.subs[0], second.subs[0]]);
    }
  });

  test('under another subjectCase finds the removed users, also at a new connection', async () => {
    const { subs, formerId } = await removed('Bob');
    const name = await world.addConnection({ tenant: 'acme', formerId, subjectCase: 'ignore' });
    expect(await subAt(name, 'BOB')).toBe(subs[0]);
  });

  test('never makes two of its own users one, however often it is tried', async () => {
    const [{ formerId }, name] = [await removed(), await heir()];
    await Promise.all([add(name, 'Bob'), add(name, 'bob')]);
    const merge = () => codeOf(change(name, { formerId, subjectCase: 'ignore' }, 'keep'));
    expect([await merge(), await merge()]).toEqual(['subject_taken', 'subject_taken']);
  });

  test('does not bring back a link that is taken away meanwhile', async () => {
    const [{ formerId }, name] = [await removed(), await heir()];
    const sub = await add('acme', world.unique('ann'));
    await admin.users.link(sub, { connection: name, subject: 'ann' });
    const held = holdWrite(world.stack, 'user#');
    const merged = change(name, { formerId }, 'keep');
    await held.reached();
    await admin.users.unlink(sub, name);
    await held.open();
    await merged;
    expect(await subAt(name, 'ann')).toBeUndefined();
  });
});
