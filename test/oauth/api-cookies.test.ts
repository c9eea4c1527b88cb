import { parseConfig } from '../../lambda/config/parse.ts';
import { addSite, codeIn } from './steps.ts';
import { refusalOn, useWorld } from '../support/world.ts';

const world = useWorld({ config: { cookieDomain: 'localhost' }, app: new URL('cookie-api/app.ts', import.meta.url) });
const photo = () => `${world.stack.outputs.CookieApi}photo`;
const toLastHop = (url) => url.startsWith(world.stack.url);

describe('the access cookie', () => {
  let site;
  beforeAll(async () => (site = await addSite(world, { accessCookie: true })));
  async function landed(query = {}) {
    const browser = world.browser();
    const page = await browser.follow(await world.attempt(browser, { ...site.login, ...query }), toLastHop);
    expect(page.location).toBe(`${site.origin}/`);
    return browser;
  }

  test('opens an image as soon as the sign-in lands, and no longer after sign-out', async () => {
    const browser = await landed();
    const { key, value, httpOnly, secure } = browser.cookies.find(/access/)!;
    expect([httpOnly, secure, (await browser.get(photo())).body]).toEqual([true, true, 'a photo']);
    await world.logout(browser, site.origin);
    expect(browser.cookies.find(/access/)).toBeUndefined();
    world.settle();
    expect((await fetch(photo(), { headers: { cookie: `${key}=${value}` } })).status).toBe(401);
  });

  test('that a browser would drop for its size is refused with the reason', async () => {
    const browser = world.browser();
    const landing = await world.attempt(browser, site.login, { attributes: { name: ['n'.repeat(3000)] } });
    expect([landing.status, refusalOn(await browser.get(landing.location!)).code]).toEqual([303, 'claims_too_large']);
  });

  test("allows a POST only from the app's own origin", async () => {
    const browser = await landed();
    const from = async (from) => (await browser.fetch(photo(), { from, method: 'POST' })).status;
    expect([await from(site.origin), await from('http://localhost:3999')]).toEqual([200, 403]);
  });

  test('outlives the browser only with "remember me"', async () => {
    const lasts = async (query) => Number.isFinite((await landed(query)).cookies.find(/access/)!.expiryTime());
    expect([await lasts({}), await lasts({ remember: 'true' })]).toEqual([false, true]);
  });

  test('is not set for an app that has not asked, or without a session', async () => {
    const browser = await world.signedIn();
    await world.token(browser);
    expect((await browser.get(photo())).status).toBe(401);
    const page = await world.browser().get(world.url('/token/cookie', { app: site.name, ...site.login }));
    expect(refusalOn(page)).toEqual({ status: 401, code: 'session_missing' });
  });
});

describe('a fingerprint', () => {
  let site;
  beforeAll(async () => (site = await addSite(world, { fingerprint: true })));

  test('makes a token useless outside its browser', async () => {
    const [browser, thief] = [await world.signedIn(site.login), await world.signedIn(site.login)];
    const headers = { authorization: `Bearer ${await world.token(browser, site.origin)}` };
    await Promise.all([world.token(browser, site.origin), world.token(thief, site.origin)]);
    expect(browser.cookies.find(/fingerprint/)).toMatchObject({ httpOnly: true, secure: true, sameSite: 'strict' });
    for (const url of [photo(), world.url('/userinfo')]) {
      const statusIn = async (each) => (await each.fetch(url, { from: site.origin, headers })).status;
      expect(await Promise.all([browser, thief, world.browser()].map(statusIn))).toEqual([200, 401, 401]);
    }
  });

  test('does the same for a code and a refresh token', async () => {
    const [browser, thief] = [await world.signedIn(site.login), await world.signedIn(site.login)];
    async function redeemed(fields) {
      const request = { from: site.origin, method: 'POST', body: new URLSearchParams(fields) };
      expect(codeIn(await world.call('/token', fields))).toBe('grant_invalid');
      expect(codeIn(await thief.fetch(world.url('/token'), request))).toBe('grant_invalid');
      return (await browser.fetch(world.url('/token'), request)).json();
    }
    const { refresh_token } = await redeemed(await world.code(browser, { client_id: site.name }));
    const { access_token } = await redeemed({ grant_type: 'refresh_token', client_id: site.name, refresh_token });
    const headers = { authorization: `Bearer ${access_token}` };
    expect((await browser.fetch(photo(), { from: site.origin, headers })).status).toBe(200);
  });
});

test.each(['accessCookie', 'fingerprint'])('%s says why it needs a shared domain and a public app', (key) => {
  expect(() => parseConfig({ apps: { web: { [key]: true } } })).toThrow(/share a parent domain/);
  const apps = { web: { [key]: true, confidential: true } };
  expect(() => parseConfig({ cookieDomain: 'localhost', apps })).toThrow(/is for public apps/);
});
