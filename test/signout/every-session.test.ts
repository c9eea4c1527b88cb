// A sign-out reaches every session that it means, and no other.
import { addSite, codeIn, HOUR, MINUTE, someone } from '../oauth/steps.ts';
import { holdCalls, writeOf } from '../support/gate.ts';
import { TestIdp } from '../support/saml-idp.ts';
import { serve } from '../support/upstream-server.ts';
import { refusalOn, useWorld } from '../support/world.ts';

const world = useWorld();
const live = (...browsers) => Promise.all(browsers.map(async (each) => (await world.refresh(each)).status === 200));
const idpLogout = (changes, idp = world.idp) =>
  world.browser().get(idp.logoutRequest(world.url('/saml/slo'), { now: world.stack.now(), ...changes }).url);
const signedBy = ({ entityId: issuer, key }) => ({ issuer, key });
const isAlive = async ({ refresh_token }, app = 'web') => (await world.rotate(refresh_token, app)).status === 200;

describe("the IdP's logout", () => {
  test.each([4, 22])('ends the session for its first SessionIndex, after %d more sign-ins', async (count) => {
    const person = someone(world);
    const browser = await world.signedIn({}, { ...person, sessionIndex: 'first' });
    const [granted, elsewhere] = [
      await world.tokens(browser),
      await world.signedIn({}, { ...person, sessionIndex: 'other' }),
    ];
    for (let at = 0; at < count; at++) {
      world.settle();
      await world.attempt(browser, { prompt: 'login' }, { ...person, sessionIndex: `later ${at}` });
    }
    await idpLogout({ ...person, sessionIndexes: ['first'] });
    expect([await isAlive(granted), ...(await live(browser, elsewhere))]).toEqual([false, false, true]);
    const sessions = (await world.stack.items()).filter(
      ({ pk, data }) => pk.startsWith('session#') && data.includes?.(person.nameId.value),
    );
    expect(Math.max(...sessions.map(({ data }) => JSON.parse(data).upstream?.length ?? 0))).toBeLessThanOrEqual(20);
  });

  test("ends a session that began under a level's entity ID that has since been taken away", async () => {
    const connection = await world.addConnection({ levels: { mfa: { entityId: `urn:${world.unique('strong')}` } } });
    const person = someone(world);
    await world.admin('POST', 'users', { connection, subject: person.nameId.value });
    const browser = await world.signedIn({ connection, level: 'mfa' }, person);
    await world.change(`connections/${connection}`, { levels: { mfa: null } });
    expect(await live(browser)).toEqual([true]);
    await idpLogout(person);
    expect(await live(browser)).toEqual([false]);
  });

  test('reaches the 101st connection of one IdP', async () => {
    const idp = await TestIdp.create('https://shared.example');
    const names = Array.from({ length: 101 }, (_, at) => `shared-${String(at).padStart(3, '0')}`);
    for (const name of names)
      await world.admin('POST', 'connections', { name, settings: { type: 'saml', metadataXml: idp.metadata() } });
    const browser = await world.signedIn({ connection: names[100] }, signedBy(idp));
    const answer = idp.read((await idpLogout({}, idp)).location!);
    expect([answer.issuer, ...(await live(browser))]).toEqual([world.url(`/saml/${names[100]}/metadata`), false]);
  });

  describe('signed by a new key', () => {
    let [idp, next, server, fetches, published] = [];
    beforeEach(async () => {
      const origin = `https://${world.unique('rolling')}.example`;
      [idp, next, fetches] = [await TestIdp.create(origin), await TestIdp.create(origin), []];
      published = idp;
      server = await serve((request, response) => (fetches.push(request.url), response.end(published.metadata())));
    });
    afterEach(() => server.stop());
    const addAt = (path) => world.addConnection({ type: 'saml', metadataUrl: server.url + path });

    test('makes Gatehouse fetch the metadata, at most once a minute', async () => {
      const browser = await world.signedIn({ connection: await addAt('/a') }, signedBy(idp));
      for (let tries = 0; tries < 2; tries++)
        expect(refusalOn(await idpLogout({}, next)).code).toBe('signature_unknown_key');
      expect([fetches.length, ...(await live(browser))]).toEqual([2, true]);
      published = next;
      world.stack.advanceClock(MINUTE + 1000);
      expect(idp.read((await idpLogout({}, next)).location!).xml).toContain('status:Success');
      expect(await live(browser)).toEqual([false]);
    });

    test('that another connection already knows, fetches only where the person has a session', async () => {
      const browser = await world.signedIn({ connection: await addAt('/used') }, signedBy(idp));
      await addAt('/unused');
      published = next;
      await addAt('/current');
      fetches.length = 0;
      await idpLogout({}, next);
      expect([fetches, ...(await live(browser))]).toEqual([['/used'], false]);
    });

    test('fetches nothing if it fails for another reason', async () => {
      await addAt('/a');
      expect(refusalOn(await idpLogout({ now: world.stack.now() - HOUR }, idp)).status).toBe(400);
      expect(fetches).toHaveLength(1);
    });
  });

  describe.each(['before', 'after'])(
    "where another tenant copied the IdP's entity ID and certificate %s it was connected",
    (when) => {
      let idp, thief, own, copy;
      beforeEach(async () => {
        [idp, thief] = [
          await TestIdp.create(`https://${world.unique('victim')}.example`),
          await TestIdp.create('https://thief.example'),
        ];
        const copied = thief.metadata({
          entityId: idp.entityId,
          certificates: [idp.key.certificate, thief.key.certificate],
        });
        const addCopy = () => world.addConnection({ metadataXml: copied }, world.unique('a-copy'));
        if (when === 'before') copy = await addCopy();
        own = await world.addConnection({ metadataXml: idp.metadata() });
        if (when === 'after') copy = await addCopy();
      });
      async function answeredAt(changes = {}) {
        const { location } = await idpLogout(changes, idp);
        return [location!.split('?')[0], idp.read(location!).issuer];
      }

      test("is answered at the IdP's own endpoint, whoever has a session", async () => {
        const expected = [idp.signOutUrl, world.url(`/saml/${own}/metadata`)];
        if (when === 'after') expect(await answeredAt()).toEqual(expected);
        const forged = () => world.signedIn({ connection: copy }, { issuer: idp.entityId, key: thief.key });
        const [browser] = [await world.signedIn({ connection: own }, signedBy(idp)), await forged()];
        expect([await answeredAt(), await live(browser)]).toEqual([expected, [false]]);
        world.stack.advanceClock(MINUTE);
        await forged();
        expect(await answeredAt({ sessionIndexes: ['session-1'] })).toEqual(expected);
        expect(await answeredAt(someone(world))).toEqual(expected);
      });
    },
  );
});

describe('a sign-in that started at the IdP and is waiting at /login/continue', () => {
  async function waiting() {
    const connection = await world.addConnection({ allowIdpInitiated: true });
    const [browser, person] = [world.browser(), someone(world)];
    const to = { issuer: world.url(`/saml/${connection}/metadata`), acsUrl: world.url('/saml/acs') };
    const { location } = await world.post(browser, world.respond(to, person));
    return { connection, person, browser, proceed: () => browser.get(location!) };
  }
  const offAndOn = (path) => world.admin('POST', `${path}/disable`).then(() => world.admin('POST', `${path}/enable`));

  test.each([
    ["the IdP's logout", ({ person }) => idpLogout(person), 'sign_in_overtaken'],
    [
      'disabling and enabling its connection',
      ({ connection }) => offAndOn(`connections/${connection}`),
      'sign_in_overtaken',
    ],
    ['disabling and enabling its tenant', ({ connection }) => offAndOn(`tenants/${connection}`), 'sign_in_overtaken'],
    [
      'switching allowIdpInitiated off',
      ({ connection }) => world.change(`connections/${connection}`, { allowIdpInitiated: false }),
      'idp_initiated_off',
    ],
  ])('does not survive %s', async (_, change, code) => {
    const signIn = await waiting();
    await change(signIn);
    expect(refusalOn(await signIn.proceed()).code).toBe(code);
    expect(await live(signIn.browser)).toEqual([false]);
  });

  test("survives someone else's logout", async () => {
    const { browser, proceed } = await waiting();
    await idpLogout(someone(world));
    expect([(await proceed()).status, ...(await live(browser))]).toEqual([303, true]);
  });
});

describe('a sign-out in the browser', () => {
  test.each([
    ['after one more sign-in', {}, true],
    ['with the cookie of a session that has run out', {}, false],
    ['where the person asked to be remembered', { remember: 'true' }, true],
  ])("ends the first app's session too, %s", async (_, query, signsInAgain) => {
    const [strict, person] = [await addSite(world, { session: { absoluteSeconds: 3600 } }), someone(world)];
    const [browser, elsewhere] = [await world.signedIn(query, person), await world.signedIn({}, person)];
    const granted = await world.tokens(browser);
    world.stack.advanceClock(2 * HOUR);
    await world.attempt(browser, { ...strict.login, ...query }, person);
    world.stack.advanceClock(2 * HOUR);
    if (signsInAgain) await world.attempt(browser, { ...strict.login, ...query }, person);
    await world.logout(browser, strict.origin);
    expect([await isAlive(granted), ...(await live(elsewhere))]).toEqual([false, true]);
  });

  /** Two tabs that were both at the IdP before either came back. The browser keeps the second's cookie. */
  async function twoTabs(first, second, query = {}) {
    const browser = world.browser();
    const requests = [await world.start(browser), await world.start(browser, query)];
    await world.post(browser, world.respond(requests[0], first));
    const granted = await world.tokens(browser);
    await world.post(browser, world.respond(requests[1], second));
    return { browser, granted };
  }

  test("ends the first tab's session after the second tab's has run out", async () => {
    const [strict, person] = [await addSite(world, { session: { absoluteSeconds: 3600 } }), someone(world)];
    const { browser, granted } = await twoTabs(person, person, strict.login);
    world.stack.advanceClock(2 * HOUR);
    await world.attempt(browser, strict.login, person);
    await world.logout(browser, strict.origin);
    expect(await isAlive(granted)).toBe(false);
  });

  test("ends another person's session from a tab that was open at the same time", async () => {
    const { browser, granted } = await twoTabs(someone(world), someone(world));
    await world.logout(browser);
    expect(await isAlive(granted)).toBe(false);
  });

  test("but one person's logout at the IdP does not end the other's", async () => {
    const first = someone(world);
    const { browser, granted } = await twoTabs(first, someone(world));
    await idpLogout(first);
    expect([await isAlive(granted), ...(await live(browser))]).toEqual([false, true]);
  });

  test("wins over an app's first use that has already been checked", async () => {
    const [site, browser] = [await addSite(world), await world.signedIn({}, someone(world))];
    const held = holdCalls(world.stack, writeOf('session#'), 1);
    const pending = world.refresh(browser, site.origin);
    await held.reached();
    await world.logout(browser);
    await held.open();
    expect(codeIn(await pending)).toBe('session_ended');
  });
});
