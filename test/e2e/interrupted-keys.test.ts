// Rotation and deploys stop at every call in turn. No key may be lost or replaced.
import { text } from 'node:stream/consumers';
import { serve } from '../support/upstream-server.ts';
import { useWorld } from '../support/world.ts';
import { describeSite, inject, isWrite, sitesIn, type Failure, type Site } from './flows/injection.ts';

const world = useWorld({ shared: false });
const RINGS = ['jwt', 'saml'];

const published = async (ring: string) =>
  JSON.parse((await world.stack.items()).find(({ pk }) => pk === `keys#${ring}`)?.data ?? 'null');
const publicHalves = ({ next, current, previous }) =>
  [next, current, previous].map((key) => key?.jwk?.kid ?? key?.kid ?? key?.certificate);

/** Gives the published keys, having checked that the secret's current version holds just those. */
async function wholeRing(ring: string) {
  const keys = publicHalves(await published(ring));
  expect(publicHalves(JSON.parse(world.stack.secret(ring)!).data)).toEqual(keys);
  return keys;
}

/** Each call of `run`, with the ways to stop there: before it, and for a write, just after it. */
async function stopsOf(run: () => Promise<unknown>): Promise<[Site, Failure][]> {
  const from = world.stack.calls.length;
  await run();
  return sitesIn(world.stack.calls.slice(from)).flatMap((site): [Site, Failure][] => [
    [site, '500'],
    ...(isWrite(site) ? [[site, 'outage'] as [Site, Failure]] : []),
  ]);
}

test('a rotation that is interrupted anywhere moves the keys on by one place when it is taken up', async () => {
  const { stack } = world;
  const wait = () => stack.advanceClock(4 * 3_600_000);
  // Two, so that the function's cache is as it will be for each of the others.
  for (let rounds = 0; rounds < 2; rounds++) await (wait(), stack.rotate('jwt'));
  const stops = await stopsOf(() => (wait(), stack.rotate('jwt')));
  expect(stops.length).toBeGreaterThan(8);

  for (const [site, failure] of stops) {
    wait();
    const [browser, [next, current]] = [await world.signedIn(), await wholeRing('jwt')];
    const token = await world.token(browser);
    const rotation = stack.beginRotation('jwt');
    inject(world, site, failure);
    await expect(rotation.finish()).rejects.toThrow('failed at');
    stack.clearFaults();
    world.settle();
    for (const each of [token, await world.token(browser)]) expect((await world.api(each)).status).toBe(200);
    await rotation.finish();
    expect([describeSite(site), await wholeRing('jwt')]).toEqual([
      describeSite(site),
      [expect.any(String), next, current],
    ]);
  }
});

describe('the deploy-time resource', () => {
  /** Sends an event as CloudFormation would, and gives the status that comes back. */
  async function send(RequestType: string) {
    let answer;
    const listener = await serve(async (request, response) => {
      answer = JSON.parse(await text(request));
      response.end();
    });
    const ids = { StackId: 'stack', RequestId: 'request', LogicalResourceId: 'Keys', PhysicalResourceId: 'Keys' };
    const event = { ...ids, RequestType, ResponseURL: listener.url };
    await world.stack
      .invoke('deploy', { ...event, ResourceProperties: { Declaration: '{"kind":"keys"}' } })
      .finally(listener.stop);
    expect(answer.PhysicalResourceId).toBe('Keys');
    return answer.Status;
  }

  const unpublish = (ring: string) => world.stack.deleteRawItem({ pk: { S: `keys#${ring}` }, sk: { S: '-' } });

  test.each(RINGS)('keeps any %s keys that an interrupted first deploy stored', async (ring) => {
    const { stack } = world;
    const name = stack.secrets().find(({ value }) => value === stack.secret(ring))!.name;
    const asNew = () => (stack.putSecret(name, 'a random placeholder'), unpublish(ring));
    await asNew();
    for (const [site, failure] of await stopsOf(() => send('Create'))) {
      await asNew();
      inject(world, site, failure);
      expect(await send('Create')).toBe('FAILED');
      stack.clearFaults();
      const stored = stack.secret(ring)!;
      expect([await send('Delete'), await send('Create')]).toEqual(['SUCCESS', 'SUCCESS']);
      await wholeRing(ring);
      if (stored.startsWith('{')) expect(stack.secret(ring)).toBe(stored);
    }
    world.settle();
    expect((await world.api(await world.token(await world.signedIn()))).status).toBe(200);
  });

  test('never takes a failure to read the keys for their absence', async () => {
    const before = await Promise.all(RINGS.map(wholeRing));
    world.stack.injectFault('500', { operation: 'GetItem' }, { times: Infinity });
    expect(await send('Update')).toBe('FAILED');
    world.stack.clearFaults();
    await Promise.all(RINGS.map(unpublish));
    world.stack.injectFault('throttle', { operation: 'GetSecretValue' }, { times: Infinity });
    expect(await send('Update')).toBe('FAILED');
    world.stack.clearFaults();
    expect(await send('Update')).toBe('SUCCESS');
    expect(await Promise.all(RINGS.map(wholeRing))).toEqual(before);
  });

  test('a rollback keeps the keys, and a dropped connection with its users and sessions', async () => {
    const { stack } = world;
    const declare = (name: string) => (template) => {
      const [id, keys] = Object.entries<{ Type; Properties }>(template.Resources).find(
        ([, { Type, Properties }]) => Type === 'Custom::Gatehouse' && JSON.stringify(Properties).includes('keys'),
      )!;
      const { entityId: idpEntityId, signInUrl, key } = world.idp;
      const settings = { type: 'saml', idpEntityId, signInUrl, certificates: [key.certificate] };
      const Declaration = JSON.stringify({ kind: 'connection', name, settings, published: {} });
      template.Resources[name] = { ...keys, Properties: { ...keys.Properties, Declaration }, DependsOn: [id] };
      // Any changed property makes CloudFormation send an Update, and its rollback another.
      keys.Properties.Changed = name;
    };
    await stack.deploy(undefined, { editTemplate: declare('kept') });
    world.settle();
    const browser = await world.signedIn({ connection: 'kept' });
    const [{ sub }, before] = [await world.claims(browser), await Promise.all(RINGS.map(wholeRing))];

    await expect(stack.deploy(undefined, { editTemplate: declare('added'), fail: true })).rejects.toThrow(
      'made it fail',
    );
    world.settle();
    expect(await Promise.all(RINGS.map(wholeRing))).toEqual(before);
    expect(await world.claims(browser)).toMatchObject({ sub });
    expect(await world.claims(await world.signedIn({ connection: 'kept' }))).toMatchObject({ sub });
    expect((await stack.admin('GET', 'connections/added')).status).toBe(404);
  });
});
