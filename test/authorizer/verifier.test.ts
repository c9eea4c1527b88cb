import { createHash, createSecretKey } from 'node:crypto';
import { createVerifier } from '../../lambda/authorizer/index.ts';
import { outcome, signingKey, startIssuer } from '../support/token-issuer.ts';

const stranger = signingKey('first');
let issuer, verify;
const verifier = (options = {}) => createVerifier({ issuer: issuer.url, audience: 'api', now: issuer.now, ...options });

beforeEach(async () => {
  issuer = await startIssuer();
  verify = verifier();
});
afterEach(() => issuer.stop());

const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const replaced = async (index, text) => (await issuer.token()).split('.').with(index, text).join('.');

describe('tokens', () => {
  test('a good one gives its claims, with their types', async () => {
    const claims = { name: 'æøå ñ 試験 😀', groups: ['a'], email_verified: false, seats: 3 };
    expect(await verify(await issuer.token(claims))).toMatchObject({ iss: issuer.url, sub: 'user-1', ...claims });
  });

  test('the issuer may be given with a final slash', async () => {
    expect(await outcome(verifier({ issuer: `${issuer.url}/` })(await issuer.token()))).toBe('accepted');
  });

  test.each([
    ['token_missing', 'empty', () => ''],
    ['token_missing', 'undefined', () => undefined],
    ['token_malformed', 'not a JWT', () => 'foo'],
    ['token_malformed', 'claims that are not JSON', () => replaced(1, 'bm8')],
    ['token_malformed', 'claims that are null', () => replaced(1, encode(null))],
    ['token_malformed', 'a header that is not JSON', () => replaced(0, 'bm8')],
    ['token_malformed', 'an unknown critical header', () => replaced(0, encode({ alg: 'RS256', crit: ['x'], x: 1 }))],
    ['token_malformed', 'too long', () => issuer.token({ padding: 'x'.repeat(13_000) })],
    ['issuer_unknown', 'another issuer', () => issuer.token({ iss: 'https://other.example' })],
    ['issuer_unknown', 'no issuer', () => issuer.token({ iss: undefined })],
    ['algorithm_refused', 'none', () => replaced(0, encode({ alg: 'none', kid: 'first', typ: 'at+jwt' }))],
    ['algorithm_refused', 'PS256 with the right key', () => issuer.token({}, { alg: 'PS256' })],
    [
      'algorithm_refused',
      'HMAC with the public key',
      () =>
        issuer.token(
          {},
          { key: { kid: 'first', alg: 'HS256', privateKey: createSecretKey(issuer.keys[0].jwk.n, 'base64url') } },
        ),
    ],
    ['key_unknown', 'another key ID', () => issuer.token({}, { kid: 'second' })],
    ['key_unknown', 'no key ID', () => issuer.token({}, { kid: undefined })],
    [
      'signature_invalid',
      'another key, which it brings along',
      () => issuer.token({}, { key: stranger, jwk: stranger.jwk }),
    ],
    [
      'signature_invalid',
      'edited claims',
      async () => replaced(1, (await issuer.token({ sub: 'boss' })).split('.')[1]),
    ],
    ['signature_invalid', 'no signature', () => replaced(2, '')],
    ['token_type_wrong', 'an ID token', () => issuer.token({}, { typ: 'JWT' })],
    ['token_type_wrong', 'no type', () => issuer.token({}, { typ: undefined })],
    ['audience_wrong', 'another audience', () => issuer.token({ aud: 'api2' })],
    ['audience_wrong', 'no audience', () => issuer.token({ aud: undefined })],
    ['token_expired', 'just expired', () => issuer.token({ exp: issuer.seconds() })],
    ['token_expired', 'long expired', () => issuer.token({ exp: issuer.seconds() - 3600 })],
    ['token_not_yet_valid', 'from the future', () => issuer.token({ nbf: issuer.seconds() + 60 })],
  ])('%s: %s', async (code, _, token) => expect(await outcome(verify(await token()))).toBe(code));

  test.each([
    ['exp', undefined],
    ['sub', undefined],
    ['client_id', undefined],
    ['principal', 'robot'],
    ['handles', []],
    ['scope', ['read']],
    ['roles', 'admin'],
    ['levels', 'not-mfa'],
    ['origins', 'https://app.example.com'],
    ['fingerprint', null],
  ])('claim_invalid: %s is %j', async (claim, value) => {
    await expect(verify(await issuer.token({ [claim]: value }))).rejects.toMatchObject({
      code: 'claim_invalid',
      message: expect.stringContaining(`"${claim}"`),
    });
  });

  test('one that was seen before still expires', async () => {
    const token = await issuer.token({ exp: issuer.seconds() + 2 });
    expect(await outcome(verify(token))).toBe('accepted');
    issuer.advance(2);
    expect(await outcome(verify(token))).toBe('token_expired');
  });

  test('a caller cannot change the identity that the next request gets', async () => {
    const identity = await verify(await issuer.token({ roles: ['reader'] }));
    expect(() => identity.roles.push('admin')).toThrow(/not extensible/);
  });

  test('the signature of one that was seen does not pass with other claims', async () => {
    const [seen, other] = [await issuer.token(), await issuer.token({ sub: 'boss' })];
    expect(await outcome(verify(seen))).toBe('accepted');
    expect(await outcome(verify(seen.split('.').with(1, other.split('.')[1]).join('.')))).toBe('signature_invalid');
  });

  test('only so many are remembered', async () => {
    const first = await issuer.token();
    const identity = await verify(first);
    expect(await verify(first)).toBe(identity);
    for (const token of await Promise.all(Array.from({ length: 1000 }, () => issuer.token()))) await verify(token);
    expect(await verify(first)).not.toBe(identity);
  });
});

describe('rules', () => {
  const person = { scope: 'read write', roles: ['editor'], levels: ['mfa', 'key'], acr: 'key' };
  const machine = { principal: 'machine' };

  test.each([
    [{}, machine, 'principal_refused'],
    [{ allow: 'machines' }, {}, 'principal_refused'],
    [{ allow: 'machines' }, machine, 'accepted'],
    [{ allow: 'either' }, machine, 'accepted'],
    [{ allow: 'either' }, {}, 'accepted'],
    [{ scopes: ['read', 'write'] }, {}, 'accepted'],
    [{ scopes: ['read', 'delete'] }, {}, 'scope_missing'],
    [{ scopes: ['read'] }, { scope: 'read-less' }, 'scope_missing'],
    [{ scopes: ['read'] }, { scope: undefined }, 'scope_missing'],
    [{ roles: ['admin', 'editor'] }, {}, 'accepted'],
    [{ roles: ['admin'] }, { groups: ['admin'] }, 'role_missing'],
    [{ roles: ['editor'] }, { roles: undefined }, 'role_missing'],
    [{ apps: ['web', 'mobile'] }, {}, 'accepted'],
    [{ apps: ['mobile'] }, {}, 'app_refused'],
    [{ tenants: ['acme'] }, {}, 'accepted'],
    [{ tenants: ['globex'] }, {}, 'tenant_refused'],
    [{ tenants: ['acme'] }, { tenant: undefined }, 'tenant_refused'],
    [{ level: 'mfa' }, {}, 'accepted'],
    [{ level: 'base' }, { levels: undefined }, 'accepted'],
    [{ level: 'key' }, { levels: ['mfa'] }, 'level_too_low'],
    [{ level: 'key' }, { levels: undefined }, 'level_too_low'],
    [{ level: 'other', roles: ['admin'] }, {}, 'role_missing'],
  ])('%j with %j: %s', async (rule, claims, expected) => {
    expect(await outcome(verify(await issuer.token({ ...person, ...claims }), rule))).toBe(expected);
  });

  test.each([
    [{ role: ['admin'] }, /no setting "role"/],
    [{ roles: 'admin' }, /"roles" must be a list/],
    [{ scopes: [] }, /"scopes" must be a list of one or more/],
    [{ scopes: ['read write'] }, /one word/],
    [{ level: '' }, /"level" must be one word/],
    [{ allow: 'anyone' }, /"allow" must be/],
    [{ allow: 'public', roles: ['admin'] }, /public route cannot require/],
    [null, /must be an object/],
  ])('%j is a mistake', async (rule, message) => {
    await expect(verify(await issuer.token(), rule)).rejects.toThrow(message);
  });

  test('a public route takes any request, and names nobody', async () => {
    for (const request of [{ headers: {} }, 'garbage', await issuer.token()])
      expect(await verify(request, { allow: 'public' })).toBeUndefined();
  });

  test('a refusal has the status and challenge of RFC 6750 and RFC 9470', async () => {
    const token = await issuer.token();
    const refusals = await Promise.all(
      [verify(''), verify('foo'), verify(token, { scopes: ['a', 'b'] }), verify(token, { level: 'mfa' })].map((each) =>
        each.catch(({ status, challenge }) => [status, challenge]),
      ),
    );
    expect(refusals).toEqual([
      [401, 'Bearer'],
      [401, 'Bearer error="invalid_token"'],
      [403, 'Bearer error="insufficient_scope", scope="a b"'],
      [401, 'Bearer error="insufficient_user_authentication", acr_values="mfa"'],
    ]);
  });
});

describe('how the token travels', () => {
  const APP = 'https://app.example.com';
  const SIBLING = 'https://blog.example.com';
  const HANDSHAKE = { upgrade: 'websocket' };
  const cookieOf = async (claims) => `gatehouse-access-api=${await issuer.token({ origins: [APP], ...claims })}`;
  const send = (method, headers) => outcome(verifier({ acceptCookie: true })({ method, headers }));

  test("in Node's headers or a Fetch API request, with the scheme in any case", async () => {
    const headers = { Authorization: `bearer ${await issuer.token()}` };
    expect(await outcome(verify({ headers }))).toBe('accepted');
    expect(await outcome(verify(new Request(APP, { headers })))).toBe('accepted');
  });

  test('another scheme is no token, and two tokens are one too many', async () => {
    const [one, two] = [await issuer.token(), await issuer.token()];
    expect(await send('GET', { authorization: `Basic ${one}` })).toBe('token_missing');
    expect(await send('GET', { authorization: [`Bearer ${one}`, `Bearer ${two}`] })).toBe('token_ambiguous');
  });

  test('the cookie counts only where that is asked for', async () => {
    expect(await outcome(verify({ method: 'GET', headers: { cookie: await cookieOf() } }))).toBe('token_missing');
  });

  test.each([
    ['GET', {}, 'accepted'],
    ['HEAD', {}, 'accepted'],
    ['POST', { origin: APP }, 'accepted'],
    ['POST', {}, 'origin_refused'],
    ['POST', { origin: SIBLING }, 'origin_refused'],
    ['POST', { origin: [APP, SIBLING] }, 'origin_refused'],
    ['DELETE', { origin: 'null' }, 'origin_refused'],
    [undefined, {}, 'origin_refused'],
    ['GET', { ...HANDSHAKE, origin: APP }, 'accepted'],
    ['GET', { ...HANDSHAKE, origin: SIBLING }, 'origin_refused'],
    ['GET', { 'sec-websocket-version': '13' }, 'origin_refused'],
  ])('by cookie, %s with %j: %s', async (method, headers, expected) => {
    expect(await send(method, { ...headers, cookie: `theme=dark; ${await cookieOf()}` })).toBe(expected);
  });

  test('a second access cookie, which a sibling subdomain may have planted, is refused', async () => {
    const cookie = `${await cookieOf({ sub: 'planted' })}; ${await cookieOf()}`;
    expect(await send('GET', { cookie })).toBe('token_ambiguous');
  });

  test('a bad bearer token does not fall back to the cookie', async () => {
    expect(await send('GET', { authorization: 'Bearer foo', cookie: await cookieOf() })).toBe('token_malformed');
  });

  test('in a subprotocol, on a handshake only', async () => {
    const headers = { 'sec-websocket-protocol': `gatehouse, gatehouse.bearer.${await issuer.token()}` };
    expect(await send('GET', { ...headers, ...HANDSHAKE })).toBe('accepted');
    expect(await send('GET', headers)).toBe('token_missing');
  });

  test('a token with a fingerprint needs its cookie every time', async () => {
    const fingerprint = createHash('sha256').update('secret').digest('base64url');
    const authorization = `Bearer ${await issuer.token({ fingerprint })}`;
    const withCookies = (...values) =>
      outcome(
        verify({
          headers: { authorization, cookie: values.map((value) => `gatehouse-fingerprint-api=${value}`).join('; ') },
        }),
      );
    expect(await withCookies('secret')).toBe('accepted');
    expect(await withCookies('planted', 'secret')).toBe('accepted');
    expect(await withCookies(fingerprint)).toBe('fingerprint_wrong');
    expect(await withCookies()).toBe('fingerprint_wrong');
  });
});
