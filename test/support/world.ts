// A running stack with an app, a test IdP and the steps of a sign-in, for tests that go through the real handlers.
import { createHash, randomBytes } from 'node:crypto';
import { decodeJwt } from 'jose';
import { Browser, type Page } from './browser.ts';
import { TestIdp, type Changes } from './saml-idp.ts';
import { startStack, type StackOptions } from './stack.ts';

/** On Gatehouse's own site, so that the session cookie reaches /token/refresh. Nothing listens there. */
export const APP = 'http://localhost:3000';
export const CALLBACK = `${APP}/callback`;

/** Long enough for any change to reach warm functions and authorizers. */
export const SETTLE_MS = 5000;

type Query = Record<string, string | undefined>;

export type World = Awaited<ReturnType<typeof startWorld>>;

const encode = (query: Query) =>
  new URLSearchParams(Object.entries(query).filter(([, value]) => value !== undefined) as string[][]);

/** What an error page shows, for `expect(refusalOn(page)).toEqual({ status, code })`. */
export const refusalOn = ({ status, body }: Page) => ({ status, code: /Code: <code>(\w+)</.exec(body)?.[1] });
export const referenceOn = ({ body }: Page) => /Reference: <code>([\w-]+)</.exec(body)?.[1];
export const paramsOf = ({ location }: Page) => Object.fromEntries(new URL(location!).searchParams);

/** Starts with the app `web` and the SAML connection `acme`, which has the domain acme.example. */
export async function startWorld(options: StackOptions = {}) {
  const [stack, idp] = await Promise.all([startStack(options), TestIdp.create()]);
  let serial = 0;

  const world = {
    stack,
    idp,
    url: (path: string, query: Query = {}) => `${stack.url}${path}${encode(query).size ? `?${encode(query)}` : ''}`,
    browser: () => new Browser(stack),
    unique: (prefix: string) => `${prefix}-${++serial}`,
    settle: () => stack.advanceClock(SETTLE_MS),

    /** An admin call that must succeed. */
    async admin(method: string, path: string, body?: unknown) {
      const reply = await stack.admin(method, path, body);
      if (reply.status >= 300) throw new Error(`${method} ${path}: ${reply.status} ${JSON.stringify(reply.body)}`);
      return reply.body;
    },
    /** Changes an entry's settings, and waits for the change to spread. */
    async change(path: string, settings: object) {
      const changed = await world.admin('PATCH', path, { settings });
      world.settle();
      return changed;
    },
    async addApp(settings: object, name = world.unique('app')) {
      await world.admin('POST', 'apps', { name, settings });
      world.settle();
      return name;
    },
    /** Adds a connection, by default SAML at the test IdP, and gives its name. */
    async addConnection(settings: object = {}, name = world.unique('idp')) {
      const saml = 'type' in settings ? {} : { type: 'saml', metadataXml: idp.metadata() };
      await world.admin('POST', 'connections', { name, settings: { ...saml, ...settings } });
      world.settle();
      return name;
    },

    /** Opens /login or /authorize, and gives the AuthnRequest that the IdP would get. */
    async start(browser: Browser, query: Query = {}, path = '/login') {
      const defaults = path === '/login' ? { return_to: `${APP}/` } : {};
      const page = await browser.get(world.url(path, { connection: 'acme', ...defaults, ...query }));
      if (!page.location?.includes('SAMLRequest'))
        throw new Error(`No AuthnRequest: ${page.status} ${page.location ?? refusalOn(page).code}`);
      return idp.read(page.location);
    },
    respond: (request, changes: Changes = {}) => idp.respond(request, { now: stack.now(), ...changes }),
    /** Posts a form as the IdP's page would: from another site. */
    post: (browser: Browser, form: Record<string, string>, path = '/saml/acs') =>
      browser.post(world.url(path), form, { from: idp.signInUrl }),
    /** Goes to the IdP and back, and gives the ACS's answer. */
    async attempt(browser: Browser, query: Query = {}, changes: Changes = {}, path = '/login') {
      return world.post(browser, world.respond(await world.start(browser, query, path), changes));
    },
    /** A new browser that has signed in. */
    async signedIn(query: Query = {}, changes: Changes = {}) {
      const browser = world.browser();
      const page = await world.attempt(browser, query, changes);
      if (page.status !== 303) throw new Error(`Sign-in failed: ${JSON.stringify(refusalOn(page))}`);
      return browser;
    },

    refresh: (browser: Browser, from = APP, query: Query = {}) =>
      browser.fetch(world.url('/token/refresh', query), { from, method: 'POST' }),
    async token(browser: Browser, from = APP): Promise<string> {
      const reply = await world.refresh(browser, from);
      if (reply.status !== 200) throw new Error(`Refresh failed: ${reply.body}`);
      return reply.json().access_token;
    },
    claims: async (browser: Browser, from = APP) => decodeJwt(await world.token(browser, from)),
    logout: (browser: Browser, from = APP) => browser.fetch(world.url('/logout'), { from, method: 'POST' }),
    /** Calls the separate API behind the authorizer. */
    api: (token: string, path = '/me') => fetch(stack.api + path, { headers: { authorization: `Bearer ${token}` } }),

    /** Posts a form as an app's server would. */
    async call(path: string, fields: Query, headers: Record<string, string> = {}) {
      const reply = await fetch(world.url(path), { method: 'POST', body: encode(fields), headers });
      return { status: reply.status, headers: reply.headers, body: JSON.parse((await reply.text()) || '{}') };
    },
    /** The query of a good authorization request, and the fields that redeem its code. */
    authorization(changes: Query = {}) {
      const code_verifier = randomBytes(32).toString('base64url');
      const code_challenge = createHash('sha256').update(code_verifier).digest('base64url');
      const query = {
        client_id: 'web',
        redirect_uri: CALLBACK,
        response_type: 'code',
        scope: 'openid',
        state: 'the state',
        code_challenge,
        code_challenge_method: 'S256',
        ...changes,
      };
      const redeeming = (page: Page) => ({
        grant_type: 'authorization_code',
        client_id: query.client_id,
        redirect_uri: query.redirect_uri,
        code_verifier,
        code: paramsOf(page).code,
      });
      return { query, redeeming };
    },
    /** The fields that redeem a fresh code, for a browser that is signed in. */
    async code(browser: Browser, changes: Query = {}) {
      const { query, redeeming } = world.authorization(changes);
      return redeeming(await browser.get(world.url('/authorize', query)));
    },
    tokens: async (browser: Browser, changes: Query = {}) =>
      (await world.call('/token', await world.code(browser, changes))).body,
    rotate: (refresh_token: string, client_id = 'web') =>
      world.call('/token', { grant_type: 'refresh_token', client_id, refresh_token }),
  };

  try {
    await world.addApp({ origins: [APP], redirectUris: [CALLBACK], postLogoutRedirectUris: [`${APP}/bye`] }, 'web');
    await world.addConnection({ tenant: 'acme', domains: ['acme.example'] }, 'acme');
    return world;
  } catch (error) {
    await stack.stop();
    throw error;
  }
}

/**
 * One world for a whole test file: without options on the shared stack, and with any on a stack of its own. Pass
 * `{ shared: false }` where a test needs new keys, or meets software that goes by the real time.
 */
export function useWorld(options: StackOptions = { shared: true }): World {
  const world = {} as World;
  beforeAll(async () => void Object.assign(world, await startWorld(options)));
  afterEach(() => world.stack?.clearFaults());
  afterAll(() => world.stack?.stop());
  return world;
}
