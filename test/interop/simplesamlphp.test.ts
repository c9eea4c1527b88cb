import { useChromium } from '../support/chromium.ts';
import { refusalOn, useWorld } from '../support/world.ts';
import { startApp } from './support/app.ts';
import { withAlteredSignature } from './support/peer.ts';
import { PEOPLE, startSimpleSamlPhp, typePassword } from './support/simplesamlphp.ts';

const world = useWorld({ shared: false });
const newPage = useChromium();
const { ada, soren } = PEOPLE;
const ADA = { tenant: 'initech', idp_sub: ada.mail, email: ada.mail, name: ada.displayName, groups: ada.groups };
let idp, app, entityId;

async function connect(name, settings) {
  await world.addConnection({ tenant: 'initech', ...settings }, name);
  return (await world.admin('GET', `connections/${name}`)).addresses;
}

beforeAll(async () => {
  idp = await startSimpleSamlPhp();
  app = await startApp(world);
  const addresses = await connect('initech', {
    type: 'saml',
    metadataUrl: idp.metadataUrl,
    domains: ['initech.example'],
  });
  entityId = addresses.entityId;
  await idp.trust(addresses.metadataUrl);
});
afterEach(() => idp.host());
afterAll(() => Promise.all([idp?.stop(), app?.stop()]));

/** Signs in with Chromium, and gives what the API answered and what the IdP posted. */
async function signIn(url = app.loginUrl('initech'), person?) {
  const page = await newPage();
  let posted;
  page.on('request', (request) => {
    const form = new URLSearchParams(request.postData() ?? '');
    if (form.has('SAMLResponse')) posted = Buffer.from(form.get('SAMLResponse'), 'base64').toString();
  });
  await page.goto(url);
  await typePassword(page, person);
  return { page, ...(await app.callApi(page)), posted };
}

async function asksForPassword(page, connection = 'initech') {
  await page.goto(app.loginUrl(connection));
  await page.waitForURL((url) => url.href === app.home || url.pathname.endsWith('loginuserpass.php'));
  return page.url() !== app.home;
}

describe('SAML', () => {
  test('a person signs in, comes back, refreshes and is known to the protected API', async () => {
    const { page, status, body, posted } = await signIn();
    expect(posted).toContain(ada.mail);
    expect(status).toBe(200);
    expect(body).toMatchObject({ ...ADA, iss: world.stack.issuer, connection: 'initech', email_verified: true });
    await page.reload();
    expect((await app.callApi(page)).body).toMatchObject({ sub: body.sub, sid: body.sid });
  });

  test('a name that is not ASCII arrives whole, and 150 groups are at /userinfo', async () => {
    const { status, body, token } = await signIn(undefined, 'soren');
    expect(status).toBe(200);
    expect(body).toMatchObject({ email: soren.mail, name: soren.displayName, groups_overage: true });
    expect(body).not.toHaveProperty('groups');
    const userinfo = await world.call('/userinfo', {}, { authorization: `Bearer ${token}` });
    expect(userinfo.body.groups).toEqual(soren.groups);
  });

  test.each([
    ['assertion', 'EncryptedAssertion', { 'assertion.encryption': true }],
    [
      'assertion, in an unsigned response,',
      'EncryptedAssertion',
      { 'assertion.encryption': true, 'saml20.sign.response': false },
    ],
    ['NameID', 'EncryptedID', { 'nameid.encryption': true }],
  ])('an encrypted %s is read', async (_part, element, options) => {
    idp.host(options);
    const { body, posted } = await signIn();
    expect(posted).toContain(`<saml:${element}>`);
    expect(body).toMatchObject(ADA);
  });

  test('a sign-in that starts at the IdP works once the connection allows it', async () => {
    const page = await newPage();
    await page.goto(idp.signInUrlFor(entityId, app.home));
    await typePassword(page);
    await page.waitForURL(world.url('/saml/acs'));
    expect(refusalOn({ body: await page.content() }).code).toBe('idp_initiated_off');

    await world.change('connections/initech', { allowIdpInitiated: true });
    const { body, posted } = await signIn(idp.signInUrlFor(entityId, app.home));
    expect(posted).not.toContain('InResponseTo');
    expect(body).toMatchObject(ADA);
  });

  test("the IdP verifies our request's signature", async () => {
    const browser = world.browser();
    const { location } = await browser.get(app.loginUrl('initech'));
    const answerTo = async (url) => (await browser.get(url, { follow: true })).body;
    expect(await answerTo(withAlteredSignature(location))).toContain('Unable to validate signature');
    expect(await answerTo(location.replace(/&SigAlg=.*/, ''))).toContain('no signature found');
    expect(await answerTo(location)).toContain('name="password"');
  });
});

describe.each([
  ['plain', {}],
  ['encrypted', { 'assertion.encryption': true, 'nameid.encryption': true }],
])('Single Logout, %s', (_kind, options) => {
  beforeEach(() => idp.host(options));

  async function expectSignedOutEverywhere(page, token, landing) {
    await app.arrival(page, landing);
    world.settle();
    expect((await world.api(token)).status).toBe(401);
    expect((await app.refresh(page)).status).toBe(401);
    expect(await asksForPassword(page)).toBe(true);
  }

  test("signing out at the app ends the IdP's session too", async () => {
    const { page, token } = await signIn();
    const landing = `${app.home}&bye`;
    const { body } = await app.logout(page, landing);
    // Until the browser has been to logout_url, the IdP still lets the person straight in.
    expect(await asksForPassword(page)).toBe(false);
    await app.logout(page, landing);
    await page.goto(body.logout_url);
    await expectSignedOutEverywhere(page, token, landing);
  });

  test('signing out at the IdP ends our session too, and the IdP accepts our answer', async () => {
    const { page, token } = await signIn();
    const landing = `${app.home}&bye`;
    await page.goto(idp.signOutUrl(landing));
    await expectSignedOutEverywhere(page, token, landing);
  });
});

describe('WS-Federation', () => {
  beforeAll(async () => {
    const { entityId, callbackUrl } = await connect('initech-wsfed', {
      type: 'wsfed',
      claims: {
        name: 'http://schemas.xmlsoap.org/claims/displayName',
        groups: 'http://schemas.xmlsoap.org/claims/groups',
      },
      metadataUrl: idp.wsfedMetadataUrl,
    });
    idp.trustRealm(entityId, callbackUrl);
  });

  test('a person signs in and is known to the protected API', async () => {
    const { status, body } = await signIn(app.loginUrl('initech-wsfed'));
    expect(status).toBe(200);
    expect(body).toMatchObject({ ...ADA, connection: 'initech-wsfed' });
  });

  test("signing out at the app ends the IdP's session too", async () => {
    const { page } = await signIn(app.loginUrl('initech-wsfed'));
    const landing = `${app.home}&bye`;
    await page.goto((await app.logout(page, landing)).body.logout_url);
    await app.arrival(page, landing);
    expect(await asksForPassword(page, 'initech-wsfed')).toBe(true);
  });
});
