import { expect, test } from '@jest/globals';
import { oidcIssuerOf } from '../../../lambda/config/connection-traits.ts';
import { parseConnection } from '../../../lambda/config/parse.ts';
import { DIRECTORY } from '../../support/upstream-oidc.ts';
import { connect, useUpstreams } from '../../support/upstream-service-provider.ts';

const open = useUpstreams();

test('the document is fetched once in ten minutes', async () => {
  const { provider, sp, start, calls } = await open('oidc');
  await Promise.all([start(), start()]);
  await start();
  expect(calls(provider.paths.discovery)).toBe(1);
  sp.now += 10 * 60_000;
  await start();
  expect(calls(provider.paths.discovery)).toBe(2);
});

test('one failure is tried again at once, and further ones after a pause', async () => {
  const { provider, sp, start, calls } = await open('oidc');
  provider.faults.set(provider.paths.discovery, { status: 500, body: '' });
  for (let count = 0; count < 5; count++) await expect(start()).rejects.toMatchObject({ code: 'upstream_unavailable' });
  expect(calls(provider.paths.discovery)).toBe(2);
  provider.faults.clear();
  sp.now += 10_000;
  expect((await start()).url).toContain(provider.url);
});

test.each([
  [{ issuer: 'https://other.example' }, 'upstream_issuer_mismatch'],
  [{ jwks_uri: undefined }, 'upstream_discovery_failed'],
  [{ authorization_endpoint: 'javascript:alert(1)' }, 'upstream_discovery_failed'],
  [{ end_session_endpoint: 'javascript:alert(1)' }, 'upstream_discovery_failed'],
])('a document with %o is refused', async (changes, code) => {
  const { provider, start } = await open('oidc');
  Object.assign(provider.document, changes);
  await expect(start()).rejects.toMatchObject({ code });
});

test('a wrong path is named, and a trailing slash is forgiven', async () => {
  const { provider } = await open('oidc');
  const wrong = connect(provider, { issuer: `${provider.url}/v2` }).start();
  await expect(wrong).rejects.toMatchObject({ code: 'upstream_discovery_failed', details: { received: 'HTTP 404' } });
  expect((await connect(provider, { issuer: `${provider.url}/` }).signIn()).subject).toBe('1815');
});

test("Entra ID's issuer template needs the preset", async () => {
  const { start } = await open('entra', { preset: undefined, entraTenants: undefined });
  await expect(start()).rejects.toMatchObject({ code: 'upstream_issuer_mismatch' });
});

const OTHER = DIRECTORY.replace('aaaa', 'ffff');
const PERSONAL = '9188040d-6c67-4c5b-b112-36a304b66dad';
test.each([
  [{ preset: 'google' }, 'https://accounts.google.com'],
  [{ preset: 'entra', entraTenants: [DIRECTORY.toUpperCase()] }, `https://login.microsoftonline.com/${DIRECTORY}/v2.0`],
  [{ preset: 'entra', entraTenants: [DIRECTORY, OTHER] }, 'https://login.microsoftonline.com/organizations/v2.0'],
  [{ preset: 'entra', entraTenants: [DIRECTORY, PERSONAL] }, 'https://login.microsoftonline.com/common/v2.0'],
])('%j has the issuer %s', (settings, issuer) => {
  expect(oidcIssuerOf(parseConnection({ type: 'oidc', clientId: 'c', ...settings }, 'acme'))).toBe(issuer);
});
