import { generateRandomNonce } from 'oauth4webapi';
import { hostedDomainsOf } from '../../config/connection-traits.ts';
import type { SettingsOf } from '../../config/connection.ts';
import { isObject } from '../../config/objects.ts';
import type { Checklist } from '../../errors/checks.ts';
import { attributesOf, subjectOf, type Claims } from '../claims.ts';
import type { Identity, Protocol, ProviderResponse, ServiceProvider, StartRequest } from '../types.ts';
import { attemptOf, codeIn, endpointUrl, exchangeCode, finishInTime, requestCode } from './code-flow.ts';
import { ANY_DIRECTORY, discover, type Provider } from './discovery.ts';
import { verifyIdToken, type IdToken } from './id-token.ts';
import { getJson, objectIn } from './replies.ts';

type Settings = SettingsOf<'oidc'>;

// A longer ID token would not fit the sign-out URL, where `client_id` can stand in for it.
const MAX_HINT_LENGTH = 4096;
const SCOPE_CLAIMS = new Map([
  ['email', ['email', 'email_verified']],
  ['profile', ['name']],
  ['groups', ['groups']],
]);

const scopesOf = ({ scopes = ['email', 'profile'] }: Settings) => [...new Set(['openid', ...scopes])];

export const oidc: Protocol<'oidc'> = {
  async start(sp, request) {
    const { settings } = sp;
    const { authorization_endpoint } = await discover(sp);
    const nonce = generateRandomNonce();
    const demands = authenticationParams(settings, request);
    const domains = hostedDomainsOf(settings);
    const { navigation, state } = await requestCode(sp, authorization_endpoint, request.relayState, {
      scope: scopesOf(settings).join(' '),
      nonce,
      response_mode: settings.responseMode === 'form_post' ? 'form_post' : undefined,
      login_hint: request.loginHint,
      // This only narrows Google's account chooser: the ID token's claim is what counts.
      hd: domains && (domains.length === 1 ? domains[0] : '*'),
      ...demands,
    });
    return { navigation, state: { ...state, nonce, ...(demands.max_age && { maxAge: demands.max_age }) } };
  },

  finish: (sp, response) => finishInTime(finish(sp, response)),

  async signOut(sp, { idToken }, relayState) {
    const { end_session_endpoint } = await discover(sp);
    if (!end_session_endpoint) return undefined;
    const url = endpointUrl(end_session_endpoint, {
      client_id: sp.settings.clientId,
      id_token_hint: idToken,
      post_logout_redirect_uri: sp.signedOutUrl,
      state: relayState,
    });
    return { navigation: { kind: 'redirect', url }, state: {} };
  },
};

/** How strong and how recent the authentication must be, in the provider's dialect. */
function authenticationParams({ preset }: Settings, { level, maxAgeSeconds, forceAuthn }: StartRequest) {
  const contexts = level?.request ?? level?.accept ?? [];
  const maxAge = Math.min(maxAgeSeconds ?? Infinity, level?.maxAgeSeconds ?? Infinity);
  const aged = maxAge !== Infinity;
  // Google and Entra ID treat `auth_time` as an optional claim, and Entra ID's authentication contexts are `acrs`.
  const claims = {
    ...(preset && aged && { auth_time: { essential: true } }),
    ...(preset === 'entra' && contexts.length > 0 && { acrs: { essential: true, values: contexts } }),
  };
  return {
    acr_values: preset ? undefined : contexts.join(' '),
    claims: Object.keys(claims).length > 0 ? JSON.stringify({ id_token: claims }) : undefined,
    max_age: aged ? String(maxAge) : undefined,
    // Google cannot be asked to authenticate afresh.
    prompt: forceAuthn ? (preset === 'google' ? 'select_account' : 'login') : undefined,
  };
}

async function finish(sp: ServiceProvider<'oidc'>, response: ProviderResponse): Promise<Identity> {
  const { settings } = sp;
  const { checks } = response;
  const attempt = attemptOf(response);
  const provider = await discover(sp);
  checkResponseIssuer(provider, response);
  const methods = provider.token_endpoint_auth_methods_supported ?? ['client_secret_basic'];
  const clientAuth = !settings.preset && methods.includes('client_secret_basic') ? 'basic' : 'post';
  const exchange = { tokenUrl: provider.token_endpoint, code: codeIn(response), verifier: attempt.state.verifier };
  const tokens = await exchangeCode(sp, { ...exchange, clientAuth }, checks);
  const idToken = typeof tokens.idToken === 'string' ? tokens.idToken : '';
  const signed = await verifyIdToken(idToken, sp, provider, attempt, checks);

  const claims = await withUserInfo(signed, tokens.accessToken, sp, provider, checks);
  if (claims.hasgroups || (isObject(claims._claim_names) && 'groups' in claims._claim_names))
    checks.warn('groups', {
      expected: 'the groups themselves: have the provider send only those assigned to the application',
      received: 'a note that there are too many to send (group overage), so none count',
    });
  const profile = { attributes: attributesOf(claims, checks), emailVerified: emailVerifiedIn(claims, settings) };
  const keepsHint = provider.end_session_endpoint && idToken.length <= MAX_HINT_LENGTH;
  return {
    ...profile,
    ...subjectOf(profile, settings.subjectAttribute ?? 'sub', checks),
    authenticatedAt: signed.auth_time === undefined ? undefined : signed.auth_time * 1000,
    authnContexts: [signed.acr, signed.acrs, signed.amr].flat().filter((context) => typeof context === 'string'),
    upstreamSession: keepsHint ? { idToken } : {},
  };
}

/** RFC 9207: a response that names another issuer is a mix-up, and its code must not be sent anywhere. */
function checkResponseIssuer(provider: Provider, { params, checks }: ProviderResponse): void {
  const received = params.get('iss');
  if (received === undefined && !provider.authorization_response_iss_parameter_supported)
    return checks.skip('response issuer');
  const anyDirectory = received?.replace(/[\da-f-]{36}/, ANY_DIRECTORY);
  checks.require({
    name: 'response issuer',
    holds: provider.issuer === received || provider.issuer === anyDirectory,
    code: 'upstream_issuer_mismatch',
    expected: provider.issuer,
    received,
  });
}

/** Adds what the ID token lacks. The presets' providers put all that they have in it. */
async function withUserInfo(
  signed: IdToken,
  accessToken: string,
  { settings, services }: ServiceProvider<'oidc'>,
  { userinfo_endpoint }: Provider,
  checks: Checklist,
): Promise<Claims> {
  const wanted = [
    ...scopesOf(settings).flatMap((scope) => SCOPE_CLAIMS.get(scope) ?? []),
    ...Object.values(settings.claims),
    ...(Object.keys(settings.roles).length > 0 ? [settings.claims.groups ?? 'groups'] : []),
    settings.subjectAttribute ?? 'sub',
  ];
  if (settings.preset || !userinfo_endpoint || wanted.every((name) => Object.hasOwn(signed, name))) return signed;
  const info = objectIn(await getJson(userinfo_endpoint, services, accessToken), 'upstream_profile_failed', [
    accessToken,
  ]);
  checks.require({
    name: 'userinfo subject',
    holds: info.sub === signed.sub,
    code: 'userinfo_subject_mismatch',
    expected: signed.sub,
    received: JSON.stringify(info.sub),
  });
  const claims: Claims = { ...info, ...signed };
  // `email_verified` is about the e-mail address beside it.
  const verdicts = [signed, info].filter(({ email }) => email === claims.email).map((each) => each.email_verified);
  return { ...claims, email_verified: verdicts.find((verdict) => verdict !== undefined) };
}

function emailVerifiedIn(claims: Claims, { preset }: Settings): boolean | undefined {
  // In Entra ID an administrator can type any e-mail address. Only `xms_edov` says that the directory owns its domain.
  const verdict = preset === 'entra' ? (claims.xms_edov ?? false) : claims.email_verified;
  // Some providers, such as Cognito, send the word as a string.
  return verdict === undefined ? undefined : verdict === true || verdict === 'true';
}
