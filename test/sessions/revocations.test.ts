import { decodeJwt } from 'jose';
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
