// As on AWS without a custom domain: the demo page is on another site than Gatehouse, beside the owner's own apps.
import { warmUp } from '../../infra/local/warm-up.ts';
import { useChromium } from '../support/chromium.ts';
import { useWorld } from '../support/world.ts';
import { expectSound, press, watched } from './audit.ts';
import { useServedIdp } from './served-idp.ts';

const world = useWorld({ shared: false });
const served = useServedIdp();
const newPage = useChromium();

test('with third-party cookies blocked, an app on another site signs in, refreshes and signs out', async () => {
  const url = world.stack.outputs.DemoPage.replace('localhost', '127.0.0.1');
  const app = { origins: [url], redirectUris: [url], postLogoutRedirectUris: [url], connections: ['served'] };
  await world.stack.deploy({ apps: { 'gatehouse-demo': app } });
  await world.addConnection({ metadataXml: served.idp.metadata({ signOut: {} }) }, 'served');
  await warmUp(world.stack.url);
  const page = await watched(await newPage({ blockThirdPartyCookies: true }));
  const see = (text: string) => page.getByText(text).waitFor();
  await page.goto(url);
  await see('is on another site than Gatehouse');
  expect(await page.getByRole('button', { name: 'with the cookie' }).isDisabled()).toBe(true);
  await expectSound(page, 'Try single sign-on', 'demo-other-site');

  await press(page, 'Sign in with a code');
  await see('Signed in as Alice Example');
  const cookieRefresh = (to) => fetch(to, { method: 'POST', credentials: 'include' }).then(({ status }) => status);
  expect(await page.evaluate(cookieRefresh, world.url('/token/refresh'))).toBe(401);
  await press(page, 'Refresh the token');
  await see('POST /token: 200');
  await press(page, 'Call the API');
  await see('GET /demo/me: 200');
  await press(page, 'Call the sensitive route');
  await see('This route needs the level mfa');

  await press(page, 'Sign out');
  await see('The old token was refused');
});
