import { collect, useAdmin } from '../admin/fixture.ts';
import { refusalOn } from '../support/world.ts';
import { stepsIn } from './offboarding.ts';

const { world, admin, saml } = useAdmin();
const { declare, undeclare } = stepsIn(world);

const REFUSED = 'connection_not_for_app';
const origins = (app) => [`https://${app}.test`];

async function outcome(app, connection) {
  world.settle();
  const page = await world.browser().get(world.url('/login', { app, connection }));
  return page.location?.includes('SAMLRequest') ? 'admitted' : refusalOn(page).code;
}

const warningsOn = async (app) =>
  (await collect(admin.doctor.all()))
    .filter(({ subject, status }) => subject === `app ${app}` && status === 'warning')
    .map(({ message }) => message);

/** A tenant and a connection of one name. */
async function removeBoth(name) {
  await admin.connections.remove(name);
  await admin.tenants.remove(name);
}

describe('an app that was added through the API', () => {
  test.each(['tenants', 'connections'])('loses a removed tenant from its %s, and keeps the others', async (list) => {
    const [name, shared, own] = [await world.addConnection(), world.unique('shared'), world.unique('own')];
    await admin.apps.add(shared, { origins: origins(shared), [list]: [name, 'acme'] });
    await admin.apps.add(own, { origins: origins(own), [list]: [name] });
    expect(await outcome(own, name)).toBe('admitted');
    await removeBoth(name);
    await world.addConnection({}, name);

    expect((await admin.apps.show(shared)).settings[list]).toEqual(['acme']);
    expect([await outcome(shared, name), await outcome(shared, 'acme')]).toEqual([REFUSED, 'admitted']);
    // An empty list is not the absence of one, and does not stand in the way of a change.
    await admin.apps.change(own, { displayName: 'Changed' });
    expect([await outcome(own, name), await outcome(own, 'acme')]).toEqual([REFUSED, REFUSED]);
    await admin.apps.change(own, { [list]: [name] });
    expect(await outcome(own, name)).toBe('admitted');
  });

  test("keeps a removed connection's place for its own tenant", async () => {
    const name = await world.addConnection({ tenant: 'acme' });
    const app = await world.addApp({ origins: origins('kept'), connections: [name] });
    await admin.connections.remove(name);
    // The second time shows that the newcomer's own removal gives it no claim.
    for (let round = 0; round < 2; round++) {
      await world.addConnection({ tenant: 'rival' }, name);
      await admin.apps.change(app, { displayName: `Round ${round}` });
      expect(await outcome(app, name)).toBe(REFUSED);
      await admin.connections.remove(name);
    }
    expect(await warningsOn(app)).toEqual([expect.stringContaining(`connection "${name}", which was removed`)]);
    await admin.tenants.remove('rival');
    await world.addConnection({ tenant: 'acme' }, name);
    expect([await outcome(app, name), await warningsOn(app)]).toEqual(['admitted', []]);
  });
});

describe('an app that the stack declares', () => {
  test.each(['tenant', 'connection'])('admits no new %s until it is deployed without the name', async (kind) => {
    const [name, app] = [await world.addConnection(), world.unique('declared')];
    const deploy = (...names) => declare('app', app, { origins: origins(app), [`${kind}s`]: names });
    await deploy(name, 'acme');
    await removeBoth(name);
    await world.addConnection({}, name);
    await deploy('acme', name);
    expect([await outcome(app, name), await outcome(app, 'acme')]).toEqual([REFUSED, 'admitted']);
    expect(await warningsOn(app)).toEqual([expect.stringContaining(`${kind} "${name}", which was removed`)]);

    await deploy('acme');
    await deploy('acme', name);
    expect([await outcome(app, name), await warningsOn(app)]).toEqual(['admitted', []]);
  });
});

describe('a tenant and a connection that the stack drops', () => {
  test.each([
    ['keep their place if they are new and unused, as in a rollback', 'admitted', () => {}],
    ['lose it if they had a user', REFUSED, (connection) => admin.users.add({ connection, subject: 'one' })],
    ['lose it after a day', REFUSED, () => world.stack.advanceClock(86_400_000)],
  ])('%s', async (_, expected, meanwhile) => {
    const [name, app] = [world.unique('stacked'), world.unique('declared')];
    await declare('tenant', name);
    await declare('connection', name, saml());
    await declare('app', app, { origins: origins(app), tenants: [name] });
    const added = await world.addApp({ origins: origins(name), connections: [name] });
    await meanwhile(name);
    await undeclare('connection', name);
    await undeclare('tenant', name);
    await world.addConnection({}, name);
    expect([await outcome(app, name), await outcome(added, name)]).toEqual([expected, expected]);
  });
});

test('doctor warns of a list that a removal has emptied', async () => {
  const name = await world.addConnection();
  const app = await world.addApp({ tenants: [name] });
  await removeBoth(name);
  expect(await warningsOn(app)).toEqual([expect.stringContaining('nobody can sign in')]);
});
