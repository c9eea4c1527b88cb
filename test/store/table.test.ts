import { jest } from '@jest/globals';
import { randomBytes, randomUUID } from 'node:crypto';
import { holdCalls, readOf, writeOf } from '../support/gate.ts';
import { useStore } from './store.ts';

const store = useStore();
const newKey = (sk = '-') => ({ pk: `once#${randomUUID()}`, sk, type: undefined as unknown });
const raw = async (key) => (await store.stack.items()).find(({ pk }) => pk === key.pk)!;
const unavailable = { code: 'store_unavailable' };
const always = { times: Infinity };
const many = <Result>(count: number, work: (at: number) => Promise<Result>) =>
  Promise.all(Array.from({ length: count }, (_, at) => work(at)));

describe('conditional writes', () => {
  test('of many that create one key, one succeeds and its value stays', async () => {
    const key = newKey();
    const won = (await many(20, (at) => store.table.create(key, at))).filter(Boolean);
    expect(won).toHaveLength(1);
    expect(await store.table.read(key)).toMatchObject({ value: won[0]!.value, revision: won[0]!.revision });
  });

  test('an item that has changed or gone since it was read is not replaced', async () => {
    const { table } = store;
    const first = (await table.create(newKey(), 'first'))!;
    const second = (await table.replace(first, 'second'))!;
    expect(await table.replace(first, 'stale')).toBeUndefined();
    await table.remove(first.key, first.revision);
    expect(await table.get(first.key)).toBe('second');
    await table.remove(first.key, second.revision);
    expect(await table.replace(second, 'back')).toBeUndefined();
    expect(await table.get(first.key)).toBeUndefined();
  });

  test('simultaneous updates lose nothing', async () => {
    const key = newKey();
    await many(8, () => store.table.update(key, (count = 0) => Number(count) + 1));
    expect(await store.table.get(key)).toBe(8);
  });

  test('a released claim can be won again, even by one who read the item before it was taken', async () => {
    const { table } = store;
    for (const target of [newKey(), (await table.create(newKey(), 'free'))!]) {
      const first = (await table.reserve(target, 'mine'))!;
      expect(await table.reserve(target, 'yours')).toBeUndefined();
      await first.release();
      expect(await table.reserve(target, 'yours')).toBeDefined();
      // Releasing again must not take it from its new holder.
      await first.release();
      expect(await table.reserve(target, 'theirs')).toBeUndefined();
    }
  });

  test('every read is consistent', async () => {
    await Promise.all([store.table.get(newKey()), store.table.all(newKey())]);
    const reads = store.stack.calls.filter(({ operation }) => ['GetItem', 'Query'].includes(operation));
    expect(new Set(reads.map(({ input }) => input!['ConsistentRead']))).toEqual(new Set([true]));
  });
});

describe('retries', () => {
  test.each([1, Infinity])('a write that lands counts as done, once, when %d replies are lost', async (times) => {
    const { table, stack } = store;
    const losing = async <Result>(write: () => Promise<Result>) => {
      const fault = stack.injectFault('lost reply', writeOf('once'), { times });
      const result = await write().finally(fault.remove);
      expect(fault.hits).toBeGreaterThan(0);
      return result;
    };
    const created = (await losing(() => table.create(newKey(), 1)))!;
    const replaced = (await losing(() => table.replace(created, 2)))!;
    expect(await losing(() => table.reserve(replaced, 3))).toBeDefined();
    expect(await losing(() => table.reserve(newKey(), true))).toBeDefined();
    await losing(() => table.update(created.key, (count) => Number(count) + 1));
    expect(await table.get(created.key)).toBe(4);
  });

  test("a lost refusal is not taken for a success, nor is another's claim released", async () => {
    const key = newKey();
    await store.table.reserve(key, 'theirs');
    store.stack.injectFault('lost reply', writeOf('once'), always);
    await expect(store.table.reserve(key, 'mine')).rejects.toMatchObject(unavailable);
    expect(await store.table.get(key)).toBe('theirs');
  });

  test('a claim that landed but cannot be confirmed is given back', async () => {
    const { table, stack } = store;
    for (const target of [newKey(), (await table.create(newKey(), 'free'))!]) {
      stack.injectFault('lost reply', { service: 'dynamodb' }, always);
      await expect(table.reserve(target, 'mine')).rejects.toMatchObject(unavailable);
      stack.clearFaults();
      expect(await table.reserve(target, 'mine')).toBeDefined();
    }
  });

  test('a try that lands late neither retakes a released claim nor undoes a later change', async () => {
    const { table, stack } = store;
    const [free, fresh, stored] = [newKey(), newKey(), (await table.create(newKey(), 'free'))!];
    const late = holdCalls(stack, writeOf('once'), 3);
    const [first, second] = await Promise.all([
      table.reserve(free, 'taken'),
      table.reserve(stored, 'taken'),
      table.add(fresh, 'live'),
    ]);
    await Promise.all([first!.release(), second!.release(), table.update(fresh, () => 'ended')]);
    await late.open();
    expect(await Promise.all([free, stored.key, fresh].map(table.get))).toEqual([undefined, 'free', 'ended']);
  });

  test('after a long outage, one failure is still retried', async () => {
    const { table, stack } = store;
    const outage = stack.injectFault('500', readOf('once'), always);
    for (let round = 0; round < 4; round++)
      await many(25, () => expect(table.get(newKey())).rejects.toMatchObject(unavailable));
    // The SDK's own bucket would have run dry after a hundred retries.
    expect(outage.hits).toBe(300);
    outage.remove();
    stack.injectFault('500', readOf('once'));
    expect(await table.get(newKey())).toBeUndefined();
  });
});

describe('items', () => {
  test('an expired item that is still there is not read, listed or updated from, and its key is free', async () => {
    const { table } = store;
    const [key, expiresAt] = [newKey(), Math.ceil(Date.now() / 1000) * 1000 + 60_000];
    await table.put(key, 'old', expiresAt);
    const now = jest.spyOn(Date, 'now').mockReturnValue(expiresAt - 1);
    expect([await table.get(key), await table.create(key, 'new')]).toEqual(['old', undefined]);
    now.mockReturnValue(expiresAt);
    expect([await table.get(key), await table.all(key)]).toEqual([undefined, []]);
    expect(await raw(key)).toMatchObject({ ttl: expiresAt / 1000 });
    expect(await table.update(key, (value) => `after ${value}`)).toBe('after undefined');
    expect(await raw(key)).not.toHaveProperty('ttl');
  });

  test('a change keeps the expiry', async () => {
    const [key, expiresAt] = [newKey(), Math.ceil(Date.now() / 1000) * 1000 + 60_000];
    await store.table.replace((await store.table.create(key, 1, expiresAt))!, 2);
    await store.table.update(key, () => 3);
    await store.table.reserve((await store.table.read(key))!, 4);
    expect(await store.table.read(key)).toMatchObject({ value: 4, expiresAt });
  });

  test('a large value is compressed, and any text comes back as it went in', async () => {
    const text = 'Zoë 名前 \0 \ud800 😀 "';
    for (const value of [text, Array(40_000).fill(text)]) {
      const key = newKey();
      await store.table.put(key, value);
      expect(JSON.stringify(await store.table.get(key))).toBe(JSON.stringify(value));
      expect(store.stack.calls.at(-1)!.itemBytes).toBeLessThan(40_000);
    }
  });

  test('a value too large for DynamoDB is refused before it is sent', async () => {
    const [value, sent] = [randomBytes(450_000).toString('base64'), store.stack.calls.length];
    await expect(store.table.create(newKey(), value)).rejects.toMatchObject({ code: 'record_too_large' });
    expect(store.stack.calls).toHaveLength(sent);
  });

  test("a key beyond DynamoDB's limits finds nothing, and is not sent", async () => {
    const sent = store.stack.calls.length;
    for (const key of [{ pk: `user#${'é'.repeat(1024)}`, sk: '-' }, newKey('x'.repeat(1025)), newKey('')])
      expect(await store.table.get(key)).toBeUndefined();
    expect(store.stack.calls).toHaveLength(sent);
  });

  test('an item of an unknown format is refused, and not written over', async () => {
    const key = newKey();
    const future = { pk: { S: key.pk }, sk: { S: '-' }, v: { N: '2' }, rev: { S: 'r' }, data: { S: '1' } };
    await store.stack.putRawItem(future);
    for (const use of [store.table.get, store.table.all, (each) => store.table.update(each, () => 2)])
      await expect(use(key)).rejects.toMatchObject({ code: 'record_format_unknown' });
    expect(await store.table.create(key, 2)).toBeUndefined();
    expect(await raw(key)).toMatchObject({ v: 2, data: '1' });
  });
});

describe('paging', () => {
  const names = ({ items }) => items.map(({ key }) => key.sk).join('');

  test('goes both ways, and on past a page of expired items', async () => {
    const { table } = store;
    const { pk } = newKey();
    for (const sk of 'abcde') await table.put({ pk, sk }, true, 'cd'.includes(sk) ? Date.now() - 5000 : undefined);
    const first = await table.page({ pk }, { limit: 2 });
    const second = await table.page({ pk }, { limit: 2, after: first.next });
    const third = await table.page({ pk }, { limit: 2, after: second.next });
    expect([names(first), names(second), names(third), third.next]).toEqual(['ab', '', 'e', undefined]);
    expect(names(await table.page({ pk }, { descending: true, after: 'e' }))).toBe('ba');
  });

  test("`all` reads on past DynamoDB's megabyte", async () => {
    const { pk } = newKey();
    for (const sk of 'abcdef') await store.table.put({ pk, sk }, randomBytes(300_000).toString('base64'));
    const from = store.stack.calls.length;
    expect(names({ items: await store.table.all({ pk }) })).toBe('abcdef');
    expect(store.stack.calls.length - from).toBeGreaterThan(1);
  });
});

describe('secrets', () => {
  const newName = () => `gatehouse/test/${randomUUID()}/v1`;
  const versionsOf = (name: string) => store.stack.secrets().find((each) => each.name === name)!.versions;

  test('a retry whose first try landed makes no second version', async () => {
    const [name, { secrets, stack }] = [newName(), store];
    stack.injectFault('lost reply', { operation: 'CreateSecret' });
    stack.injectFault('lost reply', { operation: 'PutSecretValue' });
    const versions = [await secrets.createSecret(name, 'A test', 'one'), await secrets.putSecret(name, 'two')];
    expect(versionsOf(name)).toHaveLength(2);
    expect(await Promise.all(versions.map((version) => secrets.secretAt(name, version)))).toEqual(['one', 'two']);
  });

  test('a version is read once, and a failure to read it is not remembered', async () => {
    const [name, { secrets, stack }] = [newName(), store];
    const version = await secrets.createSecret(name, 'A test', 'one');
    stack.injectFault('500', { operation: 'GetSecretValue' }, { times: 3 });
    await expect(secrets.secretAt(name, version)).rejects.toMatchObject(unavailable);
    const from = stack.calls.length;
    expect(await many(5, () => secrets.secretAt(name, version))).toEqual(Array(5).fill('one'));
    expect(stack.calls.length - from).toBe(1);
  });

  test('an unknown format and an oversized value are refused', async () => {
    const [name, { secrets, stack }] = [newName(), store];
    stack.putSecret(name, JSON.stringify({ v: 2, data: 'new' }));
    await expect(secrets.findSecret(name)).rejects.toMatchObject({ code: 'record_format_unknown' });
    await expect(secrets.putSecret(name, 'é'.repeat(33_000))).rejects.toMatchObject({ code: 'record_too_large' });
  });
});
