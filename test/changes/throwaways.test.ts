import { APP } from '../support/world.ts';
import { codeOf, useAdmin } from '../admin/fixture.ts';

const { world, admin, saml, secretsOf } = useAdmin();

const TRIAL = 'http://localhost:3100';
const briefly = { expiresInSeconds: 600 };

beforeAll(async () => {
  await admin.connections.add('trial', saml(), briefly);
  await admin.apps.add('trial', { origins: [TRIAL], audience: 'trial-api' }, briefly);
  world.settle();
});

test('throwaway connections and apps admit only each other', async () => {
  const browser = await world.signedIn({ connection: 'trial', return_to: TRIAL });
  expect(await world.claims(browser, TRIAL)).toMatchObject({ aud: 'trial-api' });
  expect((await world.refresh(browser, APP)).status).toBe(401);
  await expect(world.signedIn({ connection: 'trial' })).rejects.toThrow('connection_not_for_app');
  await expect(world.signedIn({ return_to: TRIAL })).rejects.toThrow('connection_not_for_app');
});

test("a throwaway app cannot have a lasting one's audience", async () => {
  expect(await codeOf(admin.apps.add('sly', { origins: [TRIAL] }, briefly))).toBe('audience_taken');
});

test('a bare /login still goes to the one real connection, and back to the one real app', async () => {
  const landing = await world.attempt(world.browser(), { connection: undefined, return_to: undefined });
  expect(new URL(landing.location!).origin).toBe(APP);
});

test('they count as removed once expired, and upkeep removes what is left', async () => {
  const [trial, reused] = [
    await admin.connections.show('trial'),
    await admin.connections.add('reused', saml(), briefly),
  ];
  await admin.tenants.add('kept', {}, briefly);
  await admin.connections.add('kept', saml());
  expect([...secretsOf(trial.id), ...secretsOf(reused.id)]).toHaveLength(2);
  world.stack.advanceClock(601_000);
  await expect(world.signedIn({ connection: 'trial' })).rejects.toThrow('connection_unknown');

  await admin.connections.add('reused', saml());
  await world.stack.invoke('upkeep');
  expect([...secretsOf(trial.id), ...secretsOf(reused.id)]).toEqual([]);
  expect((await world.stack.items()).filter(({ sk }) => sk === 'trial')).toEqual([]);
  expect((await admin.tenants.list()).items.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['kept', 'reused']),
  );
});
