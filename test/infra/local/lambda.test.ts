import { setTimeout as sleep } from 'node:timers/promises';
import { eventsOf, inServices, startTestApp, without, withTestApp } from './start.ts';

let stack;
beforeAll(async () => {
  process.env.NOT_FOR_FUNCTIONS = 'set';
  stack = await startTestApp({ maxInstances: 2 });
});
afterAll(() => stack.stop());

const probe = (action, target = stack) => target.invoke('probe', { action });
const probeWith = (properties) => inServices((resources) => Object.assign(resources.probe.Properties, properties));

test("an instance has Lambda's variables, and none of this process's", async () => {
  const { environment } = await probe('describe');
  expect(environment).toMatchObject({ AWS_REGION: 'us-east-1', AWS_ENDPOINT_URL: stack.runner.endpoint });
  expect(Object.keys(environment).filter((name) => !name.startsWith('AWS_'))).toEqual(['TZ']);
});

test('an instance is reused until the functions restart', async () => {
  const { threadId } = await probe('describe');
  expect((await probe('describe')).threadId).toBe(threadId);
  await stack.restartFunctions();
  expect((await probe('describe')).threadId).not.toBe(threadId);
  expect(stack.invocations.at(-1)).toMatchObject({
    function: 'probe',
    initMs: expect.any(Number),
    memory: { heapUsed: expect.any(Number) },
  });
});

test('simultaneous requests start instances up to the cap, and then queue', async () => {
  const threads = await Promise.all(Array.from({ length: 7 }, () => probe('wait')));
  expect(new Set(threads).size).toBe(2);
});

test('an instance is frozen between invocations', async () => {
  const ticked = () => stack.logs.some(({ line }) => line === 'tick 1');
  await probe('start timer');
  await sleep(50);
  expect(ticked()).toBe(false);
  await probe('wait');
  expect(ticked()).toBe(true);
});

test('an idle connection is dropped in silence, and fails at its next use', async () => {
  const uses = [await probe('use pool'), await probe('use pool')];
  stack.advanceClock(30_000);
  expect([...uses, await probe('use pool'), await probe('use pool')]).toEqual(['new', 'reused', 'ECONNRESET', 'new']);
});

test('a handler may take a callback before Node 24', () =>
  withTestApp(probeWith({ Handler: 'index.withCallback', Runtime: 'nodejs22.x' }), async (other) =>
    expect((await probe('none', other)).event).toEqual({ action: 'none' }),
  ));

test('the clock moves in a warm instance', async () => {
  const start = Date.now();
  stack.advanceClock(86_400_000);
  const { now, date } = await probe('describe');
  expect(Math.min(now, date)).toBeGreaterThanOrEqual(start + 86_400_000);
  expect(Math.max(now, date)).toBeLessThanOrEqual(stack.now());
});

test.each([
  ['require esm', /require\(\) of ES Module/],
  ['exit', /exited without an answer/],
  ['grow', /memory limit/],
])('"%s" fails, and the next invocation works', async (action, message) => {
  await expect(probe(action)).rejects.toThrow(message);
  expect(await probe('describe')).toHaveProperty('threadId');
});

test('an invocation times out', () =>
  withTestApp(probeWith({ Timeout: 1 }), (other) =>
    expect(probe('hang', other)).rejects.toThrow('timed out after 1 s'),
  ));

test.each([
  ['index.withCallback', 'Runtime.CallbackHandlerDeprecated'],
  ['index.missing', 'Runtime.HandlerNotFound'],
  ['missing.handler', 'Runtime.ImportModuleError'],
])('the handler %s is refused with %s', (Handler, name) =>
  withTestApp(
    inServices((resources) => Object.assign(resources.echo.Properties, { Handler })),
    (other) => expect(other.invoke('echo')).rejects.toMatchObject({ name }),
  ),
);

test('inline code runs as CommonJS', () => {
  const inline = { Handler: 'index.handler', Code: { ZipFile: 'exports.handler = async () => typeof require;' } };
  return withTestApp(
    inServices((resources) => Object.assign(resources.echo.Properties, inline)),
    async (other) => expect(await other.invoke('echo')).toBe('function'),
  );
});

test('an environment over 4 KB fails the deploy', () =>
  expect(startTestApp(probeWith({ Environment: { Variables: { BIG: 'x'.repeat(4096) } } }))).rejects.toThrow(
    /Services\/probe: .*Lambda allows 4096/,
  ));

test('a schedule runs on demand, but not without its permission', async () => {
  await stack.runSchedules();
  expect(eventsOf(stack, 'probe').at(-1)).toMatchObject({ source: 'aws.events', 'detail-type': 'Scheduled Event' });
  await withTestApp(
    without('AWS::Lambda::Permission', ({ Principal }) => Principal !== 'events.amazonaws.com'),
    (other) => expect(other.runSchedules()).rejects.toThrow('may not invoke'),
  );
});
