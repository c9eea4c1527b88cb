import { useWorld } from '../support/world.ts';
import { stepsIn } from './steps.ts';

const signInHookArn = 'arn:aws:lambda:us-east-1:123456789012:function:sign-in-hook';
const world = useWorld({
  config: { signInHookArn },
  functions: { [signInHookArn]: new URL('hook.mjs', import.meta.url) },
});
const { refused, claimsAfter } = stepsIn(world);

const named = (name) => ({ attributes: { name: [name] } });
const answering = (answer) => named(JSON.stringify(answer));

test('the hook is told who is signing in, and its claims reach the API', async () => {
  const claims = await (await world.api(await world.token(await world.signedIn()))).json();
  expect(claims.seen).toEqual({
    sub: claims.sub,
    newUser: true,
    tenant: 'acme',
    connection: 'acme',
    app: 'web',
    method: 'saml',
    claims: expect.objectContaining({ email: 'alice@acme.example', groups: ['staff', 'admins'] }),
  });
  expect((await claimsAfter()).seen).toMatchObject({ sub: claims.sub, newUser: false });
});

test('it can change the name, or add nothing', async () => {
  expect((await claimsAfter({}, answering({ allow: true, claims: { name: 'Al' } }))).name).toBe('Al');
  expect((await claimsAfter({}, answering({ allow: true, claims: null }))).idp_sub).toBe('alice-0001');
});

test('it can refuse, and its message is shown as text', async () => {
  const page = await world.attempt(world.browser(), {}, answering({ allow: false, message: 'No <b>seat</b> is left' }));
  await refused(page, 403, 'hook_refused');
  expect(page.body).toMatch(/No &\S+;b&\S+;seat/);
});

test.each(['sub', 'tenant', 'aud', 'roles', 'acr', 'levels', 'email', 'email_verified', 'groups', '__proto__'])(
  'it cannot set %s',
  async (claim) => {
    const attempt = world.attempt(world.browser(), {}, answering({ allow: true, claims: { [claim]: 'x' } }));
    expect((await refused(attempt, 502, 'hook_failed')).detail).toContain(claim);
  },
);

test.each([[null], [{}], [{ allow: 'true' }], [{ allow: true, claims: [] }], [{ allow: true, claims: { name: 1 } }]])(
  'the answer %j lets nobody in',
  (answer) => refused(world.attempt(world.browser(), {}, answering(answer)), 502, 'hook_failed'),
);

test('when it fails, so does the sign-in, and the attempt is not spent', async () => {
  const browser = world.browser();
  const request = await world.start(browser);
  const { detail } = await refused(world.post(browser, world.respond(request, named('throw'))), 502, 'hook_failed');
  expect(detail).toContain('it threw an error');
  expect((await world.post(browser, world.respond(request))).status).toBe(303);
});

test('a yes that takes over six seconds lets nobody in', async () => {
  const { detail } = await refused(world.attempt(world.browser(), {}, named('slow')), 502, 'hook_failed');
  expect(detail).toContain('no answer within 6000 ms');
});
