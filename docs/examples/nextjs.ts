// Route handlers for a confidential app. Export `login` and `callback` as GET from two route.ts files.
import * as oidc from 'openid-client';

// openid-client wants HTTPS, and `gatehouse dev` serves plain HTTP on localhost.
const optionsFor = ({ hostname }: URL) => (hostname === 'localhost' ? { execute: [oidc.allowInsecureRequests] } : {});

/** Gives the `config` that `signInRoutes` takes. */
export const discover = (issuer: URL, clientId: string, clientSecret: string) =>
  oidc.discovery(issuer, clientId, clientSecret, undefined, optionsFor(issuer));

interface Visitor {
  checks?: oidc.AuthorizationCodeGrantChecks;
  tokens?: { access: string; refresh: string; renewAt: number };
}

/** Shared by all your servers, such as Redis or DynamoDB, with an expiry on its entries. */
export interface Store {
  get(id: string): Promise<Visitor | undefined>;
  set(id: string, visitor: Visitor): Promise<void>;
  delete(id: string): Promise<void>;
}

const idOf = (request: Request) => /(?:^|; )__Host-visitor=([\w-]+)/.exec(request.headers.get('cookie') ?? '')?.[1];

const kept = ({ access_token, refresh_token = '', expires_in = 0 }: oidc.TokenEndpointResponse): Visitor => ({
  tokens: { access: access_token, refresh: refresh_token, renewAt: Date.now() + expires_in * 900 },
});

export function signInRoutes(config: oidc.Configuration, store: Store, redirectUri: string) {
  /** The browser gets only a random ID, and a new one at each step. */
  async function redirect(location: string, visitor: Visitor): Promise<Response> {
    const id = crypto.randomUUID();
    await store.set(id, visitor);
    const cookie = `__Host-visitor=${id}; Path=/; HttpOnly; Secure; SameSite=Lax`;
    return new Response(null, { status: 302, headers: { location, 'set-cookie': cookie } });
  }

  return {
    async login(): Promise<Response> {
      const checks = { pkceCodeVerifier: oidc.randomPKCECodeVerifier(), expectedState: oidc.randomState() };
      const url = oidc.buildAuthorizationUrl(config, {
        redirect_uri: redirectUri,
        scope: 'openid',
        state: checks.expectedState,
        code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
        code_challenge_method: 'S256',
      });
      return redirect(url.href, { checks });
    },

    async callback(request: Request): Promise<Response> {
      const id = idOf(request);
      const checks = id && (await store.get(id))?.checks;
      if (!id || !checks) return new Response('Start the sign-in again.', { status: 400 });
      await store.delete(id);
      // Behind a proxy, request.url may not be the public URL.
      const url = new URL(new URL(request.url).search, redirectUri);
      return redirect('/', kept(await oidc.authorizationCodeGrant(config, url, checks)));
    },

    /** Gives nothing before sign-in, and rejects with `invalid_grant` once the session is over. */
    async accessToken(request: Request): Promise<string | undefined> {
      const id = idOf(request);
      const tokens = id ? (await store.get(id))?.tokens : undefined;
      if (!id || !tokens || Date.now() < tokens.renewAt) return tokens?.access;
      const fresh = await oidc.refreshTokenGrant(config, tokens.refresh);
      await store.set(id, kept(fresh));
      return fresh.access_token;
    },
  };
}
