// The tutorial's project, as a new user gets it: from the packed package, with its own jest, TypeScript and CDK.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expectSound, press, watched } from '../browser/audit.ts';
import { startSimpleSamlPhp, typePassword } from '../interop/support/simplesamlphp.ts';
import { useChromium } from '../support/chromium.ts';
import { copyOfCheckout, INSTALL_MS, run, whileRunning } from './project.ts';

const top = mkdtempSync(join(tmpdir(), 'gatehouse-example-'));
const project = join(top, 'orders');
const DEV = ['npx', '--no', 'gatehouse', 'dev', '--json', '--port', '0', '--app', 'cdk.out'];
const newPage = useChromium();
let idp;

beforeAll(async () => {
  const clone = await copyOfCheckout(join(top, 'clone'));
  // Nothing has been installed there, and the file's name must be all that it prints.
  const tarball = join(clone, (await run(clone, 'npm', 'pack', '--silent')).trim());
  await run(top, 'tar', '-xzf', tarball, 'package/docs/examples/orders');
  cpSync(join(top, 'package/docs/examples/orders'), project, { recursive: true });
  await run(project, 'npm', 'install', tarball);
  idp = await startSimpleSamlPhp();
  const context = `acmeMetadataUrl=${idp.metadataUrl}`;
  await run(project, 'npx', '--no', 'cdk', 'synth', '--quiet', '--no-notices', '--no-lookups', '--context', context);
}, INSTALL_MS);

afterAll(async () => {
  await idp?.stop();
  rmSync(top, { recursive: true });
}, INSTALL_MS);

test('it compiles, and each builder gives the type that handlers declare', async () => {
  cpSync(new URL('consumer/events.ts', import.meta.url).pathname, join(project, 'test/events.ts'));
  expect(await run(project, 'npx', '--no', '--', 'tsc')).toBe('');
});

test('its own tests pass in jest', async () => {
  await run(project, 'npm', 'test', '--', '--json', '--outputFile=jest.json');
  expect(JSON.parse(readFileSync(join(project, 'jest.json'), 'utf8'))).toMatchObject({
    numPassedTests: 5,
    success: true,
  });
});

test("the testing guide's example passes in `node --test`", async () => {
  const guide = readFileSync(join(project, 'node_modules/gatehouse-sso/docs/guides/test-your-app.md'), 'utf8');
  writeFileSync(join(project, 'orders.test.mjs'), /```js\n(.*?)```/s.exec(guide)[1]);
  expect(await run(project, 'node', '--test', '--test-reporter=tap', 'orders.test.mjs')).toMatch(/^# pass 1$/m);
});

async function startSignIn(url: string) {
  const page = await watched(await newPage());
  await page.goto(url);
  await press(page, 'Sign in');
  return page;
}

const nextAnswerFrom = (page, url) => page.waitForResponse(url).then((response) => response.status());

test('Chromium signs in at SimpleSAMLphp, gets 200 from the API, and orders', () =>
  whileRunning(project, DEV, async ({ issuer, outputs: { OrdersStack } }) => {
    await idp.trust(`${issuer}/saml/acme/metadata`);
    const page = await startSignIn(OrdersStack.PageUrl);
    const listed = nextAnswerFrom(page, OrdersStack.OrdersUrl);
    await typePassword(page);
    expect(await listed).toBe(200);

    await page.getByLabel('Product').fill('<b>anvil</b>');
    await press(page, 'Order');
    await page.getByRole('listitem').getByText('<b>anvil</b>').waitFor();
    await expectSound(page, 'Orders', 'example');
  }));

test('with --demo-idp, the form and `gatehouse token` sign in with no provider', () =>
  whileRunning(project, [...DEV, '--demo-idp', '--data', '.gatehouse'], async ({ outputs: { OrdersStack } }) => {
    const page = await startSignIn(OrdersStack.PageUrl);
    await page.getByLabel('Work e-mail address').fill('carol@acme.example');
    await press(page, 'Continue');
    await expectSound(page, 'Choose who to be', 'example-idp');
    await page.getByLabel('E-mail address', { exact: true }).fill('carol@acme.example');
    await press(page, /^Sign in$/);
    await page.getByLabel('Product').fill('anvil');
    await press(page, 'Order');
    await page.getByText('Only buyers can order.').waitFor();

    const who = '--data .gatehouse --connection globex --email bob@globex.example'.split(' ');
    const token = await run(project, 'npx', '--no', 'gatehouse', 'token', ...who);
    expect((await fetch(OrdersStack.OrdersUrl, { headers: { authorization: `Bearer ${token.trim()}` } })).status).toBe(
      200,
    );
  }));
