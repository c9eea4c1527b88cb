// Secrets Manager may not find a version that it has just been given.
import { decodeProtectedHeader } from 'jose';
import { useWorld } from '../support/world.ts';

const world = useWorld({ secretLagMs: 1500 });
const misses = () => world.stack.calls.filter(({ error }) => error === 'ResourceNotFoundException').length;

async function despiteLag(work) {
  // Long enough that a slow machine still meets it.
  world.stack.runner.secrets.lagMs = 3000;
  const before = misses();
  const result = await work();
  expect(misses()).toBeGreaterThan(before);
  return result;
}

test('the first sign-in after a deploy works', async () => {
  expect((await world.api(await world.token(await world.signedIn()))).status).toBe(200);
});

test('a connection can be used as soon as it is added', () =>
  despiteLag(async () => {
    const connection = await world.addConnection();
    expect(await world.claims(await world.signedIn({ connection }))).toMatchObject({ connection });
  }));

test('a token can be signed as soon as a key is withdrawn', async () => {
  const browser = await world.signedIn();
  await despiteLag(async () => {
    const { jwt } = await world.admin('POST', 'keys/jwt/withdraw', { kid: 'all' });
    world.settle();
    expect(decodeProtectedHeader(await world.token(browser)).kid).toBe(jwt.current.kid);
  });
});

test('a rotation finishes, also when its first step is repeated at once', async () => {
  world.stack.advanceClock(3 * 3_600_000);
  const before = (await world.admin('GET', 'keys')).jwt;
  await despiteLag(async () => {
    const rotation = world.stack.beginRotation('jwt');
    await rotation.step('createSecret');
    await rotation.finish();
  });
  expect((await world.admin('GET', 'keys')).jwt.current.kid).toBe(before.next.kid);
});
