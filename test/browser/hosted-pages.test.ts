import { fileURLToPath } from 'node:url';
import { useChromium } from '../support/chromium.ts';
import { useWorld } from '../support/world.ts';
import { expectSound, faultsOf, press, watched } from './audit.ts';
import { selfPosting, useServedIdp } from './served-idp.ts';

const LONG = 'The Exceedingly Long-Named Donaudampfschifffahrtsgesellschaftskapitäne & <Sons> Ltd';
const logoFile = fileURLToPath(new URL('logo.svg', import.meta.url));
const functionArn = 'gatehouse-password-staff';

const world = useWorld({
  config: { branding: { name: 'Example Cloud', logoFile } },
  functions: { [functionArn]: new URL('password.mjs', import.meta.url) },
});
const served = useServedIdp();
const newPage = useChromium();

async function open(url: string) {
  const page = await watched(await newPage());
  await page.goto(url);
  return page;
}

beforeAll(async () => {
  await world.admin('POST', 'tenants', { name: 'long', settings: { displayName: LONG } });
  const saml = { metadataXml: served.idp.metadata(), tenant: 'long' };
  await world.addConnection({ ...saml, displayName: LONG, domains: ['long.example'], allowIdpInitiated: true }, 'long');
  await world.addConnection({ ...saml, displayName: 'the partner portal', binding: 'post' }, 'posting');
  await world.addConnection({ type: 'password', functionArn, listed: true }, 'staff');
  await world.addConnection({ type: 'oauth2', preset: 'github', clientId: 'id' }, 'github');
  await world.addApp({ displayName: 'Reports', origins: ['http://localhost:3001'] }, 'reports');
});

test('the chooser, an address that leads nowhere, signed in, the sign-out question and signed out', async () => {
  const page = await open(world.url('/login'));
  await page.locator('input:focus').waitFor();
  await page.keyboard.type('alice@nowhere.example\n');
  await page.getByRole('alert').waitFor();
  await expectSound(page, 'Sign in', 'chooser-problem');
  await page.goto(world.url('/login'));
  await expectSound(page, 'Sign in', 'chooser');

  await page.getByLabel('Work e-mail address').fill('Alice@LONG.example');
  await page.keyboard.press('Enter');
  await expectSound(page, 'You are signed in', 'signed-in');
  await press(page, 'Sign out');
  await expectSound(page, 'Sign out?', 'confirmation');
  await page.goto(world.url('/logout/done'));
  await expectSound(page, 'You are signed out', 'signed-out');
});

test("a tenant's page, and the form that posts itself", async () => {
  const page = await open(world.url('/t/long/login'));
  await expectSound(page, `Sign in to ${LONG}`, 'tenant');
  async function postedBy(action: () => Promise<unknown>) {
    const [response] = await Promise.all([page.waitForResponse(served.idp.signInUrl), action()]);
    return response.request().postData();
  }
  expect(await postedBy(() => press(page, 'partner portal'))).toMatch(/^SAMLRequest=/);

  // Held still, as it is where scripts are off.
  await page.addInitScript('HTMLFormElement.prototype.submit = () => {}');
  await page.goto(world.url('/login', { connection: 'posting' }));
  await expectSound(page, 'One moment', 'auto-post');
  expect(await postedBy(() => press(page, 'Continue'))).toMatch(/^SAMLRequest=/);
});

test('the password form, with a wrong password and then the right one', async () => {
  const page = await open(world.url('/login'));
  await press(page, 'a password');
  await page.getByLabel('User name').waitFor();
  await expectSound(page, 'Sign in', 'password');
  await page.getByLabel('User name').focus();
  await page.keyboard.type('bob');
  await page.keyboard.press('Tab');
  await page.keyboard.type('wrong\n');
  await page.getByRole('alert').waitFor();
  await expectSound(page, 'Sign in', 'password-problem');
  await page.getByLabel('Password', { exact: true }).pressSequentially('right\n');
  await page.getByText('You are signed in as bob@staff.example').waitFor();
});

test("error pages, also with the IdP's own long words", async () => {
  const page = await open(world.url('/login', { return_to: 'https://elsewhere.example/' }));
  await expectSound(page, /./, 'error');
  served.changes = { status: { code: 'Responder', subcode: 'RequestDenied', message: `${LONG} ${'x'.repeat(90)}` } };
  await page.goto(world.url('/login', { connection: 'long' }), { waitUntil: 'commit' });
  await page.getByText('idp_refused').waitFor();
  await expectSound(page, /./, 'error-from-idp');
  await page.goto(world.url('/saml/slo/', { SAMLRequest: 'AAAA' }));
  await expectSound(page, /./, 'error-wrong-address');
});

test('the question whether to switch accounts, and a one-time link before and after its use', async () => {
  const page = await open(world.url('/login', { connection: 'long' }));
  await page.getByText('You are signed in as').waitFor();
  const to = { issuer: world.url('/saml/long/metadata'), acsUrl: world.url('/saml/acs') };
  const other = { nameId: { value: 'other' }, attributes: { email: [`${'long.'.repeat(12)}name@long.example`] } };
  await page.goto('about:blank');
  await page.setContent(selfPosting(to.acsUrl, served.idp.respond(to, other)), { waitUntil: 'commit' });
  await expectSound(page, 'Switch accounts?', 'switch-accounts');

  const client_id = await world.addApp({ confidential: true, tenant: 'acme', oneTimeLinksFor: ['reports'] });
  const { secret } = await world.admin('POST', `apps/${client_id}/secrets`, {});
  const { sub } = await world.claims(await world.signedIn());
  const { url } = (await world.call('/links', { client_id, client_secret: secret, app: 'reports', sub })).body;
  await page.goto(url);
  await expectSound(page, 'Sign in to Reports', 'link');
  await page.request.post(world.url('/link'), {
    form: { token: new URL(url).searchParams.get('token') },
    maxRedirects: 0,
  });
  await page.reload();
  await page.getByText('link_invalid').waitFor();
  await expectSound(page, /./, 'link-used');
});

test('a set-up link in each of its states', async () => {
  const name = await world.addConnection({ type: 'saml', tenant: 'long' });
  const { url } = await world.admin('POST', `connections/${name}/setup-link`, {});
  const page = await open(url);
  async function outcome(text: RegExp, view: string) {
    await page.locator('p:focus', { hasText: text }).waitFor();
    await expectSound(page, 'Set up single sign-on', `setup-${view}`);
  }
  await expectSound(page, 'Set up single sign-on', 'setup-new');
  await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
  await press(page, 'Copy: Reply URL');
  await page.getByText('Copied').waitFor();
  expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(world.url('/saml/acs'));

  await page.getByLabel('paste').fill('<html>a sign-in page</html>');
  await press(page, 'Save metadata');
  await outcome(/metadata/, 'problem');
  await page.getByLabel('paste').fill(served.idp.metadata());
  await press(page, 'Save metadata');
  await outcome(/^Saved/, 'saved');

  served.changes = { audience: 'https://another.example/saml' };
  await press(page, 'Run a test');
  await outcome(/The test failed/, 'failed');
  served.changes = {};
  await press(page, 'Test again');
  await outcome(/The test passed/, 'passed');
  await press(page, 'Switch on');
  await expectSound(page, 'Single sign-on is on', 'setup-done');
  await page.goto(url);
  await page.getByText('setup_link_invalid').waitFor();
  await expectSound(page, /./, 'setup-dead');
});

test('the audit notices each kind of fault', async () => {
  const page = await open(world.url('/login'));
  await page.evaluate(() => {
    document.querySelector('button').tabIndex = -1;
    document.querySelector('h1').style.width = '200vw';
    document.querySelector('main').insertAdjacentHTML('beforeend', '<img src="/none"><style>p{margin:0}</style>');
  });
  const faults = (await faultsOf(page, 'broken')).join('\n');
  for (const kind of ['keyboard:', 'sideways', 'image-alt:', 'image:', 'policy: style']) expect(faults).toContain(kind);
});

// Colours that melt into the light card, into the dark one, and that suit neither black nor white text.
test.each(['#fffbe6', '#101010', '#757575'])('the brand colour %s, with a long name', async (color) => {
  await world.stack.deploy({ branding: { name: LONG.slice(0, 80), color, logoFile } });
  await expectSound(
    await open(world.url('/login', { app: 'reports' })),
    'Sign in to Reports',
    `brand-${color.slice(1)}`,
  );
});
