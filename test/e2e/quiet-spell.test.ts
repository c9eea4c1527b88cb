// After a pause, the runner's functions find every pooled connection dead, as they would on Lambda.
import { APP, useWorld } from '../support/world.ts';

const QUIET_MS = 60_000;
const world = useWorld({
  config: { signInHookArn: 'hook' },
  functions: { hook: new URL('../signin/hook.mjs', import.meta.url) },
  maxInstances: 1,
});

test('signing in, the hook, refresh, the API, signing out and the admin API all work at the first try', async () => {
  const everything = async () => {
    const quiet = () => world.stack.advanceClock(QUIET_MS);
    const browser = world.browser();
    quiet();
    const request = await world.start(browser);
    quiet();
    expect((await world.post(browser, world.respond(request))).location).toBe(`${APP}/`);
    quiet();
    const token = await world.token(browser);
    quiet();
    expect(await (await world.api(token)).json()).toMatchObject({ seen: { app: 'web' } });
    expect((await world.logout(browser)).status).toBe(200);
    quiet();
    expect((await world.api(token)).status).toBe(401);
    await world.addConnection();
  };
  await everything();
  const warm = world.stack.invocations.length;
  await everything();
  expect(world.stack.invocations.slice(warm).filter(({ initMs }) => initMs !== undefined)).toEqual([]);
  expect(world.stack.logs.filter(({ level }) => /error/i.test(String(level)))).toEqual([]);
});

test('a second deploy works in the instance that made the first', async () => {
  for (const displayName of ['One', 'Two']) {
    world.stack.advanceClock(QUIET_MS);
    await world.stack.deploy({ signInHookArn: 'hook', tenants: { staff: { displayName } } });
  }
  expect((await world.admin('GET', 'tenants/staff')).settings.displayName).toBe('Two');
});
