import { inspect } from 'node:util';
import { expect, test } from '@jest/globals';
import { parseConnection } from '../../../lambda/config/parse.ts';
import { Checklist } from '../../../lambda/errors/checks.ts';
import { GatehouseError } from '../../../lambda/errors/index.ts';
import { password } from '../../../lambda/protocols/password/index.ts';

const functionArn = 'arn:aws:lambda:us-east-1:111122223333:function:gatehouse-password-staff';
const PASSWORD = ' correct horse ';
const ada = { ok: true, subject: 'u-1', email: 'ada@acme.example', name: 'Ada Example', groups: ['staff'] };
const directory = (request) => (request.username === 'ada' && request.password === PASSWORD ? ada : { ok: false });

async function submit({ owners = directory, settings = {}, form = {}, answer = {} } = {}) {
  const calls = [];
  const checks = new Checklist();
  const sp = {
    name: 'staff',
    now: 1000,
    settings: parseConnection({ type: 'password', functionArn, ...settings }, 'staff'),
    services: { invoke: async (...call) => (calls.push(call), owners(call[1])) },
  };
  const { navigation, state } = await password.start(sp, { relayState: 'h' });
  const params = new Map(Object.entries({ username: ' ada ', password: PASSWORD, ...form }));
  const outcome = await password.finish(sp, { params, attempt: { state }, checks, ...answer }).catch((e) => e);
  expect(inspect([outcome, checks], { depth: null })).not.toContain(PASSWORD.trim());
  return { outcome, calls, checks: checks.checks, navigation };
}

test('the function gets the password as typed, and its answer becomes the identity', async () => {
  const { outcome, calls, navigation } = await submit({ settings: { tenant: 'acme' } });
  expect(navigation).toEqual({ kind: 'password' });
  expect(calls).toEqual([[functionArn, { username: 'ada', password: PASSWORD, connection: 'staff', tenant: 'acme' }]]);
  expect(outcome).toEqual({
    subject: 'u-1',
    attributes: { subject: ['u-1'], email: ['ada@acme.example'], name: ['Ada Example'], groups: ['staff'] },
    authenticatedAt: 1000,
    authnContexts: [],
  });
});

test('a function may add attributes, contexts and a verdict, and write null for what it lacks', async () => {
  const more = { name: null, emailVerified: false, authnContexts: ['pwd'] };
  const owners = (request) => ({ ...ada, ...more, attributes: { ...request, badge: '42' } });
  expect((await submit({ owners, settings: { subjectAttribute: 'badge' } })).outcome).toMatchObject({
    subject: '42',
    emailVerified: false,
    authnContexts: ['pwd'],
    attributes: { tenant: ['staff'] },
  });
});

test('a wrong name and a wrong password look alike', async () => {
  const [name, word] = [await submit({ form: { username: PASSWORD } }), await submit({ form: { password: 'no' } })];
  expect(name.outcome.code).toBe('password_refused');
  expect([{ ...name.outcome }, name.checks]).toEqual([{ ...word.outcome }, word.checks]);
});

test.each([
  [{ form: { password: '' } }, 'password_refused'],
  [{ form: { password: undefined } }, 'password_refused'],
  [{ form: { username: ' ' } }, 'password_refused'],
  [{ answer: { attempt: undefined } }, 'upstream_unsolicited'],
])('%o is refused without a call', async (change, code) => {
  const { outcome, calls } = await submit({ owners: () => ada, ...change });
  expect([outcome.code, calls]).toEqual([code, []]);
});

test.each([
  [null],
  [true],
  [{ ...ada, ok: undefined }],
  [{ ...ada, ok: 'false' }],
  [{ ...ada, subject: '' }],
  [{ ...ada, groups: PASSWORD }],
  [{ ...ada, attributes: { [PASSWORD]: {} } }],
])('the reply %j lets nobody in', async (reply) => {
  expect((await submit({ owners: () => reply })).outcome.code).toBe('password_reply_invalid');
});

test.each([
  [new Error(PASSWORD), 'password_check_failed'],
  [new GatehouseError('fetch_timeout', { detail: PASSWORD, cause: new Error(PASSWORD) }), 'fetch_timeout'],
])('a failing function is an error and not a refusal (%#)', async (error, code) => {
  expect((await submit({ owners: () => Promise.reject(error) })).outcome.code).toBe(code);
});
