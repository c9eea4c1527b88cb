// A native app: the refresh token is in the keychain, and the access token in memory. AppAuth takes the same steps.
import * as oidc from 'openid-client';

// openid-client wants HTTPS, and `gatehouse dev` serves plain HTTP on localhost.
const optionsFor = ({ hostname }: URL) => (hostname === 'localhost' ? { execute: [oidc.allowInsecureRequests] } : {});

/** Gives the `config` that the functions below take. */
export const discover = (issuer: URL, clientId: string) =>
  oidc.discovery(issuer, clientId, undefined, oidc.None(), optionsFor(issuer));

export interface Device {
  /** The iOS Keychain, or storage encrypted by the Android Keystore. */
  keychain: { get(key: string): Promise<string | undefined>; set(key: string, value: string): Promise<void> };
  /** ASWebAuthenticationSession or a Custom Tab, never a web view. Gives the URL that it was sent back to. */
  openSystemBrowser(url: URL): Promise<URL>;
}

async function keep({ keychain }: Device, tokens: oidc.TokenEndpointResponse): Promise<string> {
  if (tokens.refresh_token) await keychain.set('refresh token', tokens.refresh_token);
  return tokens.access_token;
}

export async function signIn(config: oidc.Configuration, device: Device, redirectUri: string): Promise<string> {
  const [pkceCodeVerifier, expectedState] = [oidc.randomPKCECodeVerifier(), oidc.randomState()];
  const url = oidc.buildAuthorizationUrl(config, {
    redirect_uri: redirectUri,
    scope: 'openid',
    state: expectedState,
    code_challenge: await oidc.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: 'S256',
  });
  const callback = await device.openSystemBrowser(url);
  return keep(device, await oidc.authorizationCodeGrant(config, callback, { pkceCodeVerifier, expectedState }));
}

/** At start-up, and when the access token expires. Rejects with `invalid_grant` once the session is over. */
export async function resume(config: oidc.Configuration, device: Device): Promise<string | undefined> {
  const refreshToken = await device.keychain.get('refresh token');
  return refreshToken && keep(device, await oidc.refreshTokenGrant(config, refreshToken));
}
