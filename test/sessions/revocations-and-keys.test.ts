import { decodeJwt, decodeProtectedHeader } from 'jose';
import { addClient, addSite, codeIn, HOUR, machineToken, MINUTE, verdicts } from '../oauth/steps.ts';
import { useWorld } from '../support/world.ts';

const world = useWorld();
const read = async (path) => (await fetch(world.url(path))).json();

describe('disabling', () => {
  test.each(['users', 'apps', 'connections', 'tenants'])('one of the %s is for good', async (kind) => {
    const [connection, site] = [await world.addConnection(), await addSite(world)];
    const signIn = async () => world.tokens(await world.signedIn({ connection }), { client_id: site.name });
    const { access_token, refresh_token } = await signIn();
    const bystander = await world.token(await world.signedIn());
    const { sub, tenant } = decodeJwt(access_token);
    const path = `${kind}/${{ users: sub, apps: site.name, connections: connection, tenants: tenant }[kind]}`;
    expect(await verdicts(world, access_token)).toEqual([200]);

    for (const action of ['disable', 'enable']) {
      await world.admin('POST', `${path}/${action}`);
      expect(await verdicts(world, access_token, bystander)).toEqual([401, 200]);
      const expected = kind === 'apps' && action === 'disable' ? 'client_refused' : 'grant_invalid';
      expect(codeIn(await world.rotate(refresh_token, site.name))).toBe(expected);
    }
    expect(await verdicts(world, (await signIn()).access_token)).toEqual([200]);
  });

  test.each(['apps', 'tenants'])("one of the %s stops a machine's tokens", async (kind) => {
    const tenant = world.unique('tenant');
    const client = await addClient(world, { tenant });
    const path = `${kind}/${kind === 'apps' ? client.client_id : tenant}`;
    const before = (await machineToken(world, client)).body.access_token;
    await world.admin('POST', `${path}/disable`);
    expect(await verdicts(world, before)).toEqual([401]);
    expect(codeIn(await machineToken(world, client))).toBe('client_refused');
    await world.admin('POST', `${path}/enable`);
    world.settle();
    expect(await verdicts(world, before, (await machineToken(world, client)).body.access_token)).toEqual([401, 200]);
  });
});

test('the feed names nobody, and holds an entry only while its tokens could live', async () => {
  world.stack.advanceClock(HOUR);
  const browser = await world.signedIn();
  const token = await world.token(browser);
  const { handles, ...claims } = decodeJwt(token);
  await world.logout(browser);
  world.stack.advanceClock(14 * MINUTE);
  const { revoked } = await read('/revocations');
  expect(revoked).toEqual([[expect.any(String), expect.any(Number)]]);
  const [[handle, until]] = revoked;
  expect([(handles as string[]).includes(handle), until > claims.exp!]).toEqual([true, true]);
  expect(JSON.stringify(claims)).not.toContain(handle);
  await world.stack.restartFunctions();
  expect(await verdicts(world, token)).toEqual([401]);
  world.stack.advanceClock(4 * MINUTE);
  expect((await read('/revocations')).revoked).toEqual([]);
});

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
