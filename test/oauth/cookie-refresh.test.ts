import { randomUUID } from 'node:crypto';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { addClient, addSite, codeIn, HOUR, MINUTE, refusalIn, someone } from './steps.ts';
import { APP, paramsOf, refusalOn, useWorld } from '../support/world.ts';

const world = useWorld();
const corsOf = ({ headers }) => ['origin', 'credentials'].map((name) => headers.get(`access-control-allow-${name}`));
const outcome = async (browser, from = APP) => codeIn(await world.refresh(browser, from)) ?? 'ok';

describe('/token/refresh', () => {
  test('trades the cookie for a 15-minute token with the promised claims', async () => {
    const browser = await world.signedIn();
    expect(browser.cookies.find(/session/)).toMatchObject({ httpOnly: true, secure: true, sameSite: 'lax' });
    const reply = await world.refresh(browser);
    expect([...corsOf(reply), reply.headers.get('cache-control')]).toEqual([APP, 'true', 'no-store']);
    expect(reply.json()).toEqual({ access_token: expect.any(String), token_type: 'Bearer', expires_in: 900 });
    const { access_token } = reply.json();
    expect(decodeProtectedHeader(access_token)).toEqual({ alg: 'RS256', typ: 'at+jwt', kid: expect.any(String) });
    const { iat, ...claims } = decodeJwt(access_token);
    expect(claims).toEqual({
      ...{ iss: world.stack.issuer, aud: 'api', client_id: 'web', tenant: 'acme', connection: 'acme' },
      ...{ sub: expect.any(String), sid: expect.any(String), jti: expect.any(String), handles: expect.any(Array) },
      ...{ idp_sub: 'alice-0001', email: 'alice@acme.example', email_verified: true, name: 'Alice Example' },
      ...{ groups: ['staff', 'admins'], acr: 'base', principal: 'person', sign_in_method: 'saml' },
      ...{ auth_time: expect.any(Number), exp: iat! + 900 },
    });
    world.stack.advanceClock(16 * MINUTE);
    expect((await world.api(access_token)).status).toBe(401);
    expect((await world.api(await world.token(browser))).status).toBe(200);
  });

  describe.each(['/token/refresh', '/logout'])('%s', (path) => {
    test.each([undefined, 'null', 'http://localhost:3999', `${APP}.example`])(
      'refuses the Origin %s',
      async (origin) => {
        const browser = await world.signedIn();
        const cookie = browser.cookies.header(world.stack.url);
        const reply = await world.call(path, {}, { cookie, ...(origin && { origin }) });
        expect([reply.status, codeIn(reply), ...corsOf(reply)]).toEqual([401, 'origin_unregistered', null, null]);
        expect(await outcome(browser)).toBe('ok');
      },
    );
  });

  test.each(['/token/refresh', '/token', '/userinfo', '/revoke', '/logout'])('%s has a preflight', async (path) => {
    const from = (from) => world.browser().fetch(world.url(path), { from, method: 'OPTIONS' });
    expect(corsOf(await from(APP))).toEqual([APP, 'true']);
    expect(corsOf(await from('https://other.example'))).toEqual([null, null]);
  });

  test('with no session is a 401 that the page can read', async () => {
    const reply = await world.refresh(world.browser());
    expect([...refusalIn(reply), ...corsOf(reply)]).toEqual([401, 'login_required', 'session_missing', APP, 'true']);
  });

  test('refuses a cookie edited anywhere', async () => {
    const browser = await world.signedIn();
    const cookie = browser.cookies.find(/session/)!;
    const { value } = cookie;
    const flip = (at) => value.slice(0, at) + (value[at] === 'A' ? 'B' : 'A') + value.slice(at + 1);
    for (cookie.value of [flip(0), flip(21), flip(22), flip(value.length - 1), value.slice(0, 22), `${value}A`, '%'])
      expect(await outcome(browser)).toBe('session_missing');
    cookie.value = value;
    expect(await outcome(browser)).toBe('ok');
  });

  test('needs `app` where two share an origin', async () => {
    const [{ origin }, browser] = [await addSite(world), await world.signedIn()];
    const app = await world.addApp({ origins: [origin] });
    expect(await outcome(browser, origin)).toBe('app_ambiguous');
    expect(decodeJwt((await world.refresh(browser, origin, { app })).json().access_token).client_id).toBe(app);
    expect(codeIn(await world.refresh(browser, origin, { app: 'web' }))).toBe('origin_unregistered');
  });

  test("never stands in for a confidential client's secret", async () => {
    await addClient(world, { origins: ['http://localhost:3050'] });
    const reply = await world.refresh(await world.signedIn(), 'http://localhost:3050');
    expect(refusalIn(reply)).toEqual([401, 'unauthorized_client', 'client_confidential']);
  });
});

describe('groups', () => {
  async function withGroups(groups) {
    const browser = await world.signedIn({}, { attributes: { groups } });
    const token = await world.token(browser);
    expect(browser.cookies.find(/session/)!.value.length).toBeLessThan(100);
    expect((await world.call('/userinfo', { access_token: token })).body.groups).toEqual(groups);
    return { size: token.length, ...decodeJwt(token) };
  }

  test('stay in the token up to 3,500 bytes, and are then left out whole', async () => {
    const room = Math.floor(((3500 - (await withGroups(['g'])).size) * 3) / 4);
    const groupsOf = (extra) => ['g'.repeat(1 + extra - 603), 'h'.repeat(600)];
    const fitting = await withGroups(groupsOf(room - 1));
    expect([fitting.groups, fitting.groups_overage]).toEqual([groupsOf(room - 1), undefined]);
    expect(Math.abs(3498 - fitting.size)).toBeLessThanOrEqual(2);
    const over = await withGroups(groupsOf(room + 2));
    expect([over.groups, over.groups_overage]).toEqual([undefined, true]);
  });

  test('by the hundred are all at /userinfo', async () => {
    const claims = await withGroups(Array.from({ length: 150 }, () => randomUUID()));
    expect([claims.groups, claims.groups_overage, claims.size < 3500]).toEqual([undefined, true, true]);
  });
});

describe('one sign-in', () => {
  const silently = async (browser, client_id) =>
    paramsOf(await browser.get(world.url('/authorize', world.authorization({ client_id, prompt: 'none' }).query)));

  test.each([{ tenants: ['globex'] }, { connections: ['elsewhere'] }, { tenant: 'globex' }, { tenants: [] }])(
    'serves every app, until one is limited by %j',
    async (limit) => {
      const [site, browser] = [await addSite(world), await world.signedIn()];
      expect((await world.claims(browser, site.origin)).sid).toBe((await world.claims(browser)).sid);
      const { refresh_token } = await world.tokens(browser, { client_id: site.name });
      await world.change(`apps/${site.name}`, limit);
      expect([await outcome(browser, site.origin), await outcome(browser)]).toEqual(['session_not_for_app', 'ok']);
      expect((await silently(browser, site.name)).error).toBe('login_required');
      expect(codeIn(await world.rotate(refresh_token, site.name))).toBe('grant_invalid');
      const page = await world.browser().get(world.url('/login', { ...site.login, connection: 'acme' }));
      expect(refusalOn(page).code).toBe('connection_not_for_app');
    },
  );

  test('stays within its session group', async () => {
    const office = await addSite(world, { sessionGroup: 'staff', audience: 'office' });
    const browser = await world.signedIn();
    expect((await silently(browser, office.name)).error).toBe('login_required');
    const { value } = browser.cookies.find(/session$/)!;
    browser.cookies.set(`gatehouse-session.staff=${value}; Path=/`, world.stack.url);
    expect(await outcome(browser, office.origin)).toBe('session_missing');

    const clerk = someone(world);
    await world.attempt(browser, office.login, clerk);
    expect((await world.claims(browser, office.origin)).idp_sub).toBe(clerk.nameId.value);
    expect((await world.api(await world.token(browser, office.origin))).status).toBe(401);
    await world.logout(browser, office.origin);
    expect(await outcome(browser, office.origin)).toBe('session_missing');
    expect((await world.claims(browser)).idp_sub).toBe('alice-0001');
    await expect(addSite(world, { sessionGroup: 'staff' })).rejects.toThrow(/audience_taken/);
  });
});

describe('limits', () => {
  async function after(steps, check) {
    const outcomes = [];
    for (const step of steps) {
      world.stack.advanceClock(step);
      outcomes.push(await check());
    }
    return outcomes;
  }

  test('are 8 hours idle and 24 in all by default, whatever the assertion was valid for', async () => {
    const idle = await world.signedIn();
    expect(await after([7.9 * HOUR, 8 * HOUR], () => outcome(idle))).toEqual(['ok', 'session_expired']);
    const busy = await world.signedIn();
    const outcomes = await after([7.9 * HOUR, 7.9 * HOUR, 7.9 * HOUR, 0.4 * HOUR], () => outcome(busy));
    expect(outcomes.slice(0, 3)).toEqual(['ok', 'ok', 'ok']);
    expect(outcomes[3]).toMatch(/^session_(expired|missing)$/);
  });

  test('slide for each app by itself, and tokens expire in time to keep an active session', async () => {
    const strict = await addSite(world, { session: { idleSeconds: 600 } });
    const browser = await world.signedIn(strict.login);
    expect((await world.refresh(browser, strict.origin)).json().expires_in).toBe(300);
    expect(await after([9 * MINUTE, 9 * MINUTE], () => outcome(browser, strict.origin))).toEqual(['ok', 'ok']);
    expect(await after([6 * MINUTE, 6 * MINUTE], () => outcome(browser))).toEqual(['ok', 'ok']);
    expect(await outcome(browser, strict.origin)).toBe('session_expired');
  });

  test("hold for refresh tokens, by the stricter of the app's and the connection's", async () => {
    const { name } = await addSite(world, { session: { idleSeconds: 600, absoluteSeconds: 86_400 } });
    const connection = await world.addConnection({ session: { idleSeconds: 3600, absoluteSeconds: 1200 } });
    for (const [steps, expected] of [
      [[11], [400]],
      [
        [9, 9, 3],
        [200, 200, 400],
      ],
    ]) {
      let tokens = await world.tokens(await world.signedIn({ connection }), { client_id: name });
      const statuses = await after(
        steps.map((minutes) => minutes * MINUTE),
        async () => {
          const { status, body } = await world.rotate(tokens.refresh_token, name);
          tokens = body;
          return status;
        },
      );
      expect(statuses).toEqual(expected);
    }
  });

  test("hold for an app that joins another's session", async () => {
    const [brief, browser] = [await addSite(world, { session: { absoluteSeconds: 600 } }), await world.signedIn()];
    const outcomes = await after([9 * MINUTE, 2 * MINUTE], () => outcome(browser, brief.origin));
    expect([...outcomes, await outcome(browser)]).toEqual(['ok', 'session_expired', 'ok']);
  });

  test("never pass the IdP's SessionNotOnOrAfter, nor does a token", async () => {
    const sessionEndsAt = world.stack.now() + 10 * MINUTE;
    const browser = await world.signedIn({}, { sessionEndsAt });
    expect((await world.claims(browser)).exp).toBe(Math.floor(sessionEndsAt / 1000));
    world.stack.advanceClock(10 * MINUTE);
    expect((await world.refresh(browser)).status).toBe(401);
  });

  test('"remember me" makes the cookie last as long as the session', async () => {
    const expiry = async (query) => (await world.signedIn(query)).cookies.find(/session/)!.expiryTime()!;
    expect(await expiry({})).toBe(Infinity);
    expect(((await expiry({ remember: 'true' })) - world.stack.now()) / HOUR).toBeCloseTo(24, 1);
  });
});
