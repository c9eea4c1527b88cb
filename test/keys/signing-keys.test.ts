import { decodeProtectedHeader } from 'jose';
import { addClient, HOUR, machineToken, verdicts } from '../oauth/steps.ts';
import { useWorld } from '../support/world.ts';

const world = useWorld({ shared: false });
const read = async (path) => (await fetch(world.url(path))).json();

describe('signing keys', () => {
  let client;
  beforeAll(async () => (client = await addClient(world)));
  const kidOf = (token) => decodeProtectedHeader(token).kid;
  const withdraw = (kid) => world.admin('POST', 'keys/jwt/withdraw', { kid });
  async function ring() {
    const { next, current, previous } = (await world.admin('GET', 'keys')).jwt;
    return { next: next.kid, current: current.kid, previous: previous?.kid };
  }
  async function newToken() {
    world.settle();
    return (await machineToken(world, client)).body.access_token;
  }
  async function published() {
    world.settle();
    return (await read('/.well-known/jwks.json')).keys.map(({ kid }) => kid);
  }

  test('are published with no private part', async () => {
    const { keys } = await read('/.well-known/jwks.json');
    expect(keys.map((key) => Object.keys(key).sort().join())).toEqual(Array(2).fill('alg,e,kid,kty,n,use'));
  });

  test('rotate by one place, with every step repeated, and no valid token is refused meanwhile', async () => {
    world.stack.advanceClock(3 * HOUR);
    const [before, known, tokens] = [await ring(), await published(), [await newToken()]];
    const rotation = world.stack.beginRotation('jwt');
    for (const step of ['createSecret', 'setSecret', 'testSecret', 'finishSecret'] as const) {
      await rotation.step(step);
      await rotation.step(step);
      tokens.push(await newToken());
      expect(await verdicts(world, ...tokens)).toEqual(tokens.map(() => 200));
    }
    await rotation.finish();
    expect(await ring()).toMatchObject({ current: before.next, previous: before.current });
    expect(tokens.map(kidOf)).toEqual([...Array(4).fill(before.current), before.next]);
    expect(known).toContain(before.next);
  });

  test('never sign before they have been published for three hours', async () => {
    world.stack.advanceClock(3 * HOUR);
    await world.admin('POST', 'keys/jwt/rotate');
    const before = await ring();
    world.stack.advanceClock(2.9 * HOUR);
    expect((await world.stack.admin('POST', 'keys/jwt/rotate')).body.code).toBe('rotation_too_soon');
    await world.stack.rotate('jwt');
    expect(await ring()).toEqual(before);
  });

  test.each(['current', 'previous', 'next', 'all'])('withdrawing %s takes five seconds', async (which) => {
    world.stack.advanceClock(3 * HOUR);
    const [browser, older] = [await world.signedIn(), await newToken()];
    await world.stack.rotate('jwt');
    const [newer, before] = [await newToken(), await ring()];
    expect(await verdicts(world, older, newer)).toEqual([200, 200]);
    await withdraw(before[which] ?? 'all');
    const expected = { current: [200, 401], previous: [401, 200], next: [200, 200], all: [401, 401] }[which];
    expect(await verdicts(world, older, newer)).toEqual(expected);
    expect(await published()).not.toContain(before[which] ?? before.next);
    expect(await verdicts(world, await world.token(browser))).toEqual([200]);
  });

  test('a rotation leaves AWSPENDING to Secrets Manager', async () => {
    const from = world.stack.calls.length;
    await world.stack.rotate('jwt');
    const moves = world.stack.calls.slice(from).filter(({ operation }) => operation === 'UpdateSecretVersionStage');
    expect(moves.map(({ input }) => input.VersionStage)).toEqual(['AWSCURRENT']);
  });

  test('if Secrets Manager leaves AWSPENDING on the current version, a withdrawal does not block the next rotation', async () => {
    const { secrets } = world.stack.runner;
    await world.stack.rotate('jwt');
    const secret = secrets.all().find(({ name }) => name.includes('Jwt'));
    secrets.label(secret, 'AWSPENDING', secret.versions.at(-1));
    await withdraw('all');
    world.stack.advanceClock(3 * HOUR);
    const before = await ring();
    await world.stack.rotate('jwt');
    expect((await ring()).current).toBe(before.next);
  });

  test('a withdrawal in the middle of a rotation holds, and later rotations go on', async () => {
    world.stack.advanceClock(3 * HOUR);
    const [leaked, rotation] = [await newToken(), world.stack.beginRotation('jwt')];
    await rotation.step('createSecret');
    await withdraw(kidOf(leaked));
    const after = await ring();
    await rotation.finish();
    await rotation.step('finishSecret');
    expect(await ring()).toEqual(after);
    expect(world.stack.secret('jwt')).not.toContain(kidOf(leaked));
    expect(await verdicts(world, leaked, await newToken())).toEqual([401, 200]);
    world.stack.advanceClock(3 * HOUR);
    await world.stack.rotate('jwt');
    expect(await ring()).toMatchObject({ current: after.next, previous: after.current });
  });
});
