import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { APP, useWorld } from '../support/world.ts';
import { idpFolder, startPeer, textAt, withAlteredSignature, withOneBitChanged } from './support/peer.ts';

const world = useWorld({ shared: false });
let idp;

beforeAll(async () => {
  const folder = await idpFolder();
  // Debian's packages are not seen by any other Python on PATH.
  idp = await startPeer(folder, [
    '/usr/bin/python3',
    fileURLToPath(new URL('support/pysaml2_idp.py', import.meta.url)),
  ]);
  await world.addConnection(
    { type: 'saml', metadataUrl: `${idp.url}/metadata`, domains: ['globex.example'] },
    'globex',
  );
  writeFileSync(join(folder, 'sp.xml'), await textAt(world.url('/saml/globex/metadata')));
});
afterAll(() => idp?.stop());

async function depart(binding) {
  await world.change('connections/globex', { binding });
  const browser = world.browser();
  return { browser, departure: await browser.get(world.url('/login', { connection: 'globex', return_to: `${APP}/` })) };
}

test.each(['redirect', 'post'])(
  'a person signs in by the %s binding, and is known to the protected API',
  async (binding) => {
    const { browser, departure } = await depart(binding);
    const atIdp = await (binding === 'post' ? browser.submit(departure) : browser.get(departure.location));
    expect((await browser.submit(atIdp)).location).toBe(`${APP}/`);
    expect(await (await world.api(await world.token(browser))).json()).toMatchObject({
      connection: 'globex',
      idp_sub: 'grace-1906',
      email: 'grace@globex.example',
      email_verified: true,
      name: 'Grâce Example',
    });
  },
);

test('the IdP refuses a redirect whose signature is altered', async () => {
  const { browser, departure } = await depart('redirect');
  expect(await browser.get(withAlteredSignature(departure.location))).toMatchObject({
    status: 403,
    body: 'SignatureError()',
  });
});

test('the IdP refuses a posted request whose signature is altered', async () => {
  const { browser, departure } = await depart('post');
  const xml = Buffer.from(departure.forms[0].fields.SAMLRequest, 'base64').toString();
  const SAMLRequest = Buffer.from(xml.replace(/(?<=SignatureValue>)[^<]+/, withOneBitChanged)).toString('base64');
  expect(await browser.submit(departure, { SAMLRequest })).toMatchObject({ status: 403, body: 'IncorrectlySigned()' });
});
