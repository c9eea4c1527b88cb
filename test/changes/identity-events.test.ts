// CloudFormation's events, sent one at a time to the function that stores what a stack declares.
import { text } from 'node:stream/consumers';
import { codeOf } from '../admin/fixture.ts';
import { readOf, writeOf } from '../support/gate.ts';
import { serve } from '../support/upstream-server.ts';
import { holdWrite, UNCONFIRMED, useIdentities, X, Y, Z } from './identity-fixture.ts';

const { world, admin, metadataOf, add, subAt } = useIdentities();

let cloudFormation: Awaited<ReturnType<typeof serve>>;
let answers: { Status: string; Reason?: string }[];
let status: number;
beforeAll(async () => {
  cloudFormation = await serve(async (request, response) => {
    answers.push(JSON.parse(await text(request)));
    response.writeHead(status).end();
  });
});
beforeEach(() => void ([answers, status] = [[], 200]));
afterAll(() => cloudFormation.stop());

/** Gives SUCCESS, or the code of the failure. */
async function send(RequestType: string, declared: object) {
  const ResourceProperties = { Declaration: JSON.stringify(declared) };
  const ids = { StackId: 'stack', RequestId: 'request', LogicalResourceId: 'Entry', PhysicalResourceId: 'Entry' };
  await world.stack.invoke('deploy', { RequestType, ResourceProperties, ResponseURL: cloudFormation.url, ...ids });
  const { Status, Reason = '' } = answers.at(-1)!;
  return /\((\w+)\)$/.exec(Reason)?.[1] ?? Status;
}

const connection = (name: string, settings: object = {}, entityId = X) => ({
  kind: 'connection',
  name,
  settings: { type: 'saml', metadataXml: metadataOf(entityId), ...settings },
});

test('a change to or from the demo IdP needs no confirmation, and any other does', async () => {
  const name = world.unique('staff');
  const update = (entityId: string, settings = {}) =>
    send('Update', { ...connection(name, settings, entityId), standIn: Z });
  await update(Z);
  const sub = await add(name, 'admin');
  expect([await update(X), await update(Y), await subAt(name, 'admin')]).toEqual(['SUCCESS', UNCONFIRMED, sub]);
  expect([await update(Z, { subjectCase: 'exact' }), await subAt(name, 'admin')]).toEqual(['SUCCESS', sub]);
  const afresh = { subjectAttribute: 'id', newUsersFor: `${X} subjectAttribute=id` };
  expect([await update(Z, afresh), await subAt(name, 'admin')]).toEqual(['SUCCESS', undefined]);
});

test('an event that comes twice is not taken for a rollback', async () => {
  const name = world.unique('staff');
  const update = (entityId: string) => send('Update', connection(name, { keepUsersFor: Y }, entityId));
  await update(X);
  await update(Y);
  const from = world.stack.calls.length;
  expect(await update(Y)).toBe('SUCCESS');
  expect(world.stack.calls.slice(from).filter(({ operation }) => operation === 'PutSecretValue')).toEqual([]);
});

test('a stack may use what only a stack is granted', async () => {
  const settings = { type: 'password', functionArn: 'payroll' };
  expect(await send('Create', { kind: 'connection', name: world.unique('staff'), settings })).toBe('SUCCESS');
});

test('a name that the admin API takes while the deploy waits for its turn is left alone', async () => {
  const name = world.unique('staff');
  const held = holdWrite(world.stack, 'lock#');
  const created = send('Create', connection(name));
  await held.reached();
  await admin.connections.add(name, { type: 'saml' });
  await held.open();
  expect([await created, await send('Delete', connection(name))]).toEqual(['name_taken', 'SUCCESS']);
  expect(await codeOf(admin.connections.show(name))).toBe('accepted');
});

test('deleting the keys touches nothing', async () => {
  const from = world.stack.calls.length;
  expect(await send('Delete', { kind: 'keys' })).toBe('SUCCESS');
  expect(world.stack.calls.slice(from).filter((call) => call.function === 'deploy')).toEqual([]);
});

test('a refusal is not tried again', async () => {
  const from = world.stack.calls.length;
  expect(await send('Create', connection('acme'))).toBe('name_taken');
  expect(world.stack.calls.slice(from).filter(readOf('connection#'))).toHaveLength(1);
});

test.each([
  [1, 'SUCCESS'],
  [10, 'store_busy'],
])('a change whose turn runs out %i times ends in %s', async (times, outcome) => {
  let turns = 0;
  world.stack.injectFault('delay', (call) => {
    if (writeOf('lock#')(call) && turns++ < times) world.stack.advanceClock(9000);
    return false;
  });
  expect(await send('Create', { kind: 'tenant', name: world.unique('staff'), settings: {} })).toBe(outcome);
});

test('an answer that is not taken is sent four times', async () => {
  status = 500;
  await expect(send('Delete', { kind: 'keys' })).rejects.toThrow('did not take the answer');
  expect(answers).toHaveLength(4);
});
