import { describe, expect, jest, test } from '@jest/globals';
import { CALLBACK_URL, connect, useUpstreams } from '../../support/upstream-service-provider.ts';

const open = useUpstreams();

describe.each([
  // The provider, its verdict on Ada's address, and its words for a wrong secret and a wrong code.
  ['oidc', true, 'invalid_client', 'invalid_grant'],
  ['google', true, 'Unauthorized', 'Malformed auth code'],
  ['entra', false, 'AADSTS7000215: Invalid client secret provided. Trace ID', 'AADSTS54005'],
  ['oauth2', false, 'invalid_client', 'invalid_grant'],
  ['github', true, 'incorrect_client_credentials', 'bad_verification_code'],
  ['facebook', false, 'Error validating client secret', 'Invalid verification code'],
  ['x', true, 'Missing valid authorization header', 'authorization code was invalid'],
])('%s', (kind, emailVerified, wrongSecret, wrongCode) => {
  const refusal = (code, reason) => ({
    code,
    details: { received: expect.stringContaining(reason), shown: expect.stringContaining(reason) },
  });

  test('signs in, and keeps credentials out of attributes and checks', async () => {
    const { provider, start, checks } = await open(kind);
    const attempt = await start();
    expect(attempt.asked).toMatchObject({ state: 'h', redirect_uri: CALLBACK_URL, code_challenge_method: 'S256' });
    const identity = await attempt.finish(await provider.signIn(attempt.url));
    expect(identity).toMatchObject({
      subject: '1815',
      emailVerified,
      attributes: { email: ['ada@acme.example'], name: ['Ada Example'] },
    });
    const recorded = JSON.stringify([identity.attributes, checks.checks]);
    expect(recorded).not.toMatch(/secret_|access-|code-|eyJ|_hash|opaque/);
    for (const value of Object.values(attempt.state)) expect(recorded).not.toContain(value);
  });

  test('a wrong secret gives its reason', async () => {
    const { sp, signIn } = await open(kind);
    sp.services.readSecret = async () => 'stale';
    await expect(signIn()).rejects.toMatchObject(refusal('upstream_code_refused', wrongSecret));
  });

  test("one attempt's code is useless in another", async () => {
    const { provider, start } = await open(kind);
    const [mine, theirs] = [await start(), await start()];
    const stolen = mine.finish(await provider.signIn(theirs.url));
    await expect(stolen).rejects.toMatchObject(refusal('upstream_code_refused', wrongCode));
  });

  test('a refusal by the person gives its reason', async () => {
    const { provider, start } = await open(kind);
    const attempt = await start();
    const denied = attempt.finish(await provider.deny(attempt.url));
    await expect(denied).rejects.toMatchObject(refusal('upstream_denied', 'access_denied'));
  });
});

describe.each(['oidc', 'oauth2'])('any %s provider', (kind) => {
  test('an answer without an attempt is refused', async () => {
    const { sp, protocol, checks } = await open(kind);
    const finishing = protocol.finish(sp, { params: new Map([['code', 'c']]), checks });
    await expect(finishing).rejects.toMatchObject({ code: 'upstream_unsolicited' });
  });

  test("one connection's code is useless at another with the same client", async () => {
    const { provider, start, sp } = await open(kind);
    const attempt = await start();
    sp.callbackUrl = CALLBACK_URL.replace('acme', 'globex');
    const finishing = attempt.finish(await provider.signIn(attempt.url));
    await expect(finishing).rejects.toMatchObject({ code: 'upstream_code_refused' });
  });

  test.each([
    [{ code: undefined }, 'upstream_reply_invalid'],
    [{ error: 'invalid_scope' }, 'upstream_error'],
    [{ error: 'temporarily_unavailable' }, 'upstream_unavailable'],
    [{ code: undefined, error_code: '1349126', error_message: 'App not set up' }, 'upstream_error'],
  ])('a callback with %j is %s, and no code is sent', async (changes, code) => {
    const { provider, start, calls } = await open(kind);
    const attempt = await start();
    await expect(attempt.finish(await provider.signIn(attempt.url), changes)).rejects.toMatchObject({ code });
    expect(calls(provider.paths.token)).toBe(0);
  });

  test.each([
    [{ status: 503, body: '<h1>Down</h1>' }, 'upstream_unavailable'],
    [{ status: 429, body: { message: 'Slow down' } }, 'upstream_unavailable'],
    [{ status: 302, body: '' }, 'upstream_code_refused'],
    [{ body: '<h1>Welcome</h1>' }, 'upstream_reply_invalid'],
    [{ body: [] }, 'upstream_reply_invalid'],
    [{ body: { token_type: 'bearer' } }, 'upstream_reply_invalid'],
    [{ body: { access_token: 'a\r\nb' } }, 'upstream_reply_invalid'],
  ])('a token endpoint that answers %j is %s', async (reply, code) => {
    const { provider, signIn } = await open(kind);
    provider.faults.set(provider.paths.token, reply);
    await expect(signIn()).rejects.toMatchObject({ code });
  });

  test('a provider that went down is named as the cause', async () => {
    const { provider, start } = await open(kind);
    const attempt = await start();
    await provider.stop();
    await expect(attempt.finish(await provider.signIn(attempt.url))).rejects.toMatchObject({ code: 'fetch_failed' });
  });

  test('loopback is refused unless it is allowed', async () => {
    const { sp, signIn, provider } = await open(kind);
    sp.services.allowLoopbackHttp = false;
    await expect(signIn()).rejects.toMatchObject({ code: 'fetch_url_refused' });
    expect(provider.requests).toEqual([]);
  });

  test('credentials that the provider echoes are withheld', async () => {
    const { provider, signIn } = await open(kind, { clientAuth: 'post' });
    provider.faults.set(provider.paths.token, ({ form }) => ({
      status: 400,
      body: { error: `${form.code} ${form.code_verifier} ${form.client_secret}` },
    }));
    await expect(signIn()).rejects.toMatchObject({ details: { shown: '[withheld] [withheld] [withheld]' } });
  });

  test('a client without a secret names itself', async () => {
    const { provider } = await open(kind);
    await expect(connect(provider, { clientSecret: undefined }).signIn()).rejects.toThrow('invalid_client');
    const { form, headers } = provider.requests.at(-1);
    expect([form.client_id, headers.authorization]).toEqual([provider.settings.clientId, undefined]);
  });

  test('finishing ends, whatever hangs', async () => {
    const { provider, sp, start } = await open(kind);
    const attempt = await start();
    const callback = await provider.signIn(attempt.url);
    sp.services.readSecret = () => new Promise(() => {});
    jest.useFakeTimers();
    const finishing = attempt.finish(callback);
    jest.advanceTimersByTime(11_000);
    jest.useRealTimers();
    await expect(finishing).rejects.toMatchObject({ code: 'fetch_timeout' });
  });

  test('the subject can be another attribute, but not an unverified address', async () => {
    const settings = { subjectAttribute: 'email', ...(kind === 'oauth2' && { emailVerifiedAttribute: 'verified' }) };
    const { signIn } = await open(kind, settings);
    expect(await signIn()).toMatchObject({ subject: 'ada@acme.example', subjectIsEmail: true, emailVerified: true });
    await expect(signIn({ emailVerified: false })).rejects.toMatchObject({ code: 'upstream_subject_unverified' });
    await expect(signIn({ email: undefined })).rejects.toMatchObject({ code: 'upstream_subject_missing' });
  });
});
