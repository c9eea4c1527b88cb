import { describe, expect, test } from '@jest/globals';
import { DIRECTORY } from '../../support/upstream-oidc.ts';
import { useUpstreams } from '../../support/upstream-service-provider.ts';

const open = useUpstreams();
const level = { accept: ['gold', 'platinum'], maxAgeSeconds: 300 };

test('the request carries the level, the shorter age, the prompt and the hint', async () => {
  const { start } = await open('oidc', { scopes: ['groups'] });
  const { asked } = await start({ level, maxAgeSeconds: 600, forceAuthn: true, loginHint: 'a&b@acme.example' });
  expect(asked).toMatchObject({
    scope: 'openid groups',
    acr_values: 'gold platinum',
    max_age: '300',
    prompt: 'login',
    login_hint: 'a&b@acme.example',
  });
  expect((await start({ level: { ...level, request: [] } })).asked).not.toHaveProperty('acr_values');
});

test.each(['https://other.example', undefined])('a callback with the issuer %s sends no code', async (iss) => {
  const { provider, start, calls } = await open('oidc');
  const attempt = await start();
  const finishing = attempt.finish(await provider.signIn(attempt.url), { iss });
  await expect(finishing).rejects.toMatchObject({ code: 'upstream_issuer_mismatch' });
  expect(calls('/token')).toBe(0);
});

test.each([
  [true, true],
  ['true', true],
  [false, false],
  ['false', false],
  [undefined, undefined],
])('email_verified %j is %s', async (emailVerified, expected) => {
  const { signIn } = await open('oidc');
  expect((await signIn({ emailVerified })).emailVerified).toBe(expected);
});

describe('userinfo', () => {
  const thin = { claims: { name: undefined, email_verified: undefined } };

  test('is asked only for what the ID token lacks', async () => {
    const { signIn, calls } = await open('oidc');
    await signIn();
    expect(calls('/me')).toBe(0);
    expect(await signIn(thin)).toMatchObject({ attributes: { name: ['Ada Example'] }, emailVerified: true });
  });

  test.each([{ roles: { admin: ['staff'] } }, { claims: { teams: 'groups' } }, { subjectAttribute: 'groups' }])(
    'is asked for what %j needs',
    async (settings) => {
      const { signIn } = await open('oidc', settings);
      expect((await signIn({ groups: ['staff'], claims: { groups: undefined } })).attributes.groups).toEqual(['staff']);
    },
  );

  test("cannot change the ID token's claims, raise the level or verify another address", async () => {
    const { provider, signIn } = await open('oidc');
    provider.faults.set('/me', { body: { sub: '1815', email: 'eve@acme.example', email_verified: true, acr: 'gold' } });
    expect(await signIn(thin)).toMatchObject({
      attributes: { email: ['ada@acme.example'] },
      emailVerified: undefined,
      authnContexts: [],
    });
  });

  test.each([
    [{ body: { sub: '1816' } }, 'userinfo_subject_mismatch'],
    [{ body: {} }, 'userinfo_subject_mismatch'],
    [{ status: 403, body: { error: 'insufficient_scope' } }, 'upstream_profile_failed'],
  ])('that answers %j is refused', async (reply, code) => {
    const { provider, signIn } = await open('oidc');
    provider.faults.set('/me', reply);
    await expect(signIn(thin)).rejects.toMatchObject({ code });
  });
});

test('an ID token too long for the sign-out URL is not kept', async () => {
  const { signIn } = await open('oidc');
  const groups = Array.from({ length: 1500 }, (_, index) => `group-${index}`);
  const identity = await signIn({ groups });
  expect(identity.attributes.groups).toEqual(groups);
  expect(identity.upstreamSession).toEqual({});
});

describe('Google', () => {
  test.each([{ hostedDomains: ['Acme.example'] }, { domains: ['acme.example'] }])('%j goes by hd', async (settings) => {
    const { signIn, start } = await open('google', settings);
    expect((await start()).asked.hd).toBe('acme.example');
    expect((await signIn()).subject).toBe('1815');
    for (const hd of [undefined, 'globex.example'])
      await expect(signIn({ claims: { hd } })).rejects.toMatchObject({ code: 'hosted_domain_refused' });
  });

  test('without domains anyone signs in, under either spelling of the issuer', async () => {
    const { provider, signIn } = await open('google');
    const user = { email: 'ada@gmail.com', claims: { iss: new URL(provider.url).host } };
    expect((await signIn(user)).emailVerified).toBe(true);
  });

  test('is asked only for what it supports', async () => {
    const { start, signIn, sp, protocol } = await open('google');
    expect((await start({ forceAuthn: true })).asked.prompt).toBe('select_account');
    expect((await signIn({}, { maxAgeSeconds: 60 })).authenticatedAt).toEqual(expect.any(Number));
    expect(await protocol.signOut(sp, {}, 'h')).toBeUndefined();
  });
});

describe('Entra ID', () => {
  const other = DIRECTORY.replace('aaaa', 'ffff');

  test('only listed directories sign in, each under its own issuer', async () => {
    const { provider, signIn } = await open('entra');
    await expect(signIn({ claims: { tid: other } })).rejects.toMatchObject({ code: 'entra_tenant_refused' });
    for (const directory of [other, '{tenantid}']) {
      const claims = { iss: `${provider.url}/${directory}/v2.0` };
      await expect(signIn({ claims })).rejects.toMatchObject({ code: 'upstream_issuer_mismatch' });
    }
  });

  test("a callback may name the directory's issuer, and no other server's", async () => {
    const { provider, start } = await open('entra');
    const attempt = await start();
    const callback = await provider.signIn(attempt.url);
    const finish = (origin) => attempt.finish(callback, { iss: `${origin}/${DIRECTORY}/v2.0` });
    await expect(finish('https://other.example')).rejects.toMatchObject({ code: 'upstream_issuer_mismatch' });
    expect((await finish(provider.url)).subject).toBe('1815');
  });

  test('an address is verified only by xms_edov', async () => {
    const { signIn } = await open('entra');
    expect((await signIn({ claims: { email_verified: true } })).emailVerified).toBe(false);
    expect((await signIn({ claims: { xms_edov: true } })).emailVerified).toBe(true);
  });

  test.each([{ groups: Array(201).fill('g') }, { claims: { hasgroups: true } }])(
    'group overage gives a warning and no groups, and its link is not followed (%#)',
    async (user) => {
      const { signIn, checks, calls } = await open('entra');
      const { attributes } = await signIn(user);
      expect(Object.keys(attributes).filter((name) => /^groups|_claim/.test(name))).toEqual([]);
      expect(checks.checks).toContainEqual(expect.objectContaining({ name: 'groups', status: 'warning' }));
      expect(calls('/graph')).toBe(0);
    },
  );

  test('a level is an authentication context', async () => {
    const { signIn } = await open('entra');
    const identity = await signIn({ claims: { amr: ['mfa'] } }, { level: { accept: ['c1'] } });
    expect(identity.authnContexts).toEqual(['c1', 'mfa']);
  });
});
