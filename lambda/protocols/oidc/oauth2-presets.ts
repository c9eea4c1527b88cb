import { createHmac } from 'node:crypto';
import { PRESET_URLS } from '../../config/connection-traits.ts';
import type { SettingsOf } from '../../config/connection.ts';
import { isObject } from '../../config/objects.ts';
import type { Checklist } from '../../errors/checks.ts';
import type { Claims } from '../claims.ts';
import type { Services, StartRequest } from '../types.ts';
import { endpointUrl } from './code-flow.ts';
import { failureOf, getJson, objectIn, reasonIn } from './replies.ts';

export interface UserRequest {
  userUrl: string;
  accessToken: string;
  clientSecret: string | undefined;
  services: Services;
  checks: Checklist;
}

export interface Preset {
  authorizationUrl: string;
  tokenUrl: string;
  userUrl: string;
  scopes: string[];
  clientAuth: 'basic' | 'post';
  /** The provider's own parameters for a login hint or a fresh sign-in. */
  query?: (request: StartRequest) => Record<string, string | undefined>;
  describeUser: (request: UserRequest) => Promise<{ claims: Claims; emailVerified?: boolean }>;
}

async function getUser({ userUrl, accessToken, services }: UserRequest, query = {}): Promise<Claims> {
  const reply = await getJson(endpointUrl(userUrl, query), services, accessToken);
  return objectIn(reply, 'upstream_profile_failed', [accessToken]);
}

/** A profile's `email` is the public one, often null, and does not say whether it is verified. */
async function primaryGitHubEmail({ userUrl, accessToken, services, checks }: UserRequest) {
  const reply = await getJson(`${userUrl.replace(/\/$/, '')}/emails?per_page=100`, services, accessToken);
  if (Array.isArray(reply.body)) return reply.body.filter(isObject).find(({ primary }) => primary === true);
  if (reply.status !== 403 && reply.status !== 404) throw failureOf(reply, 'upstream_profile_failed', [accessToken]);
  const received = reasonIn(reply.body, [accessToken]);
  checks.warn('e-mail addresses', { expected: 'readable with the user:email scope', received });
  return undefined;
}

const PRESETS = {
  github: {
    ...PRESET_URLS.github,
    scopes: ['user:email'],
    clientAuth: 'post',
    query: ({ loginHint, forceAuthn }) => ({ login: loginHint, prompt: forceAuthn ? 'select_account' : undefined }),
    async describeUser(request) {
      const user = await getUser(request);
      const primary = await primaryGitHubEmail(request);
      const claims = { ...user, name: user.name ?? user.login, email: primary ? primary.email : user.email };
      return { claims, emailVerified: primary?.verified === true };
    },
  },
  facebook: {
    ...PRESET_URLS.facebook,
    scopes: ['public_profile', 'email'],
    clientAuth: 'post',
    query: ({ forceAuthn }) => ({ auth_type: forceAuthn ? 'reauthenticate' : undefined }),
    async describeUser(request) {
      const { clientSecret, accessToken } = request;
      const appsecret_proof = clientSecret && createHmac('sha256', clientSecret).update(accessToken).digest('hex');
      // No field says whether the e-mail address is verified.
      return { claims: await getUser(request, { fields: 'id,name,email', appsecret_proof }), emailVerified: false };
    },
  },
  x: {
    ...PRESET_URLS.x,
    scopes: ['users.read', 'tweet.read', 'users.email'],
    clientAuth: 'basic',
    async describeUser(request) {
      const { data, errors } = await getUser(request, { 'user.fields': 'confirmed_email' });
      if (isObject(data))
        return { claims: { ...data, email: data.confirmed_email }, emailVerified: !!data.confirmed_email };
      // X reports some failures, such as a suspended account, with status 200.
      const body: unknown = Array.isArray(errors) ? errors[0] : undefined;
      throw failureOf({ url: request.userUrl, status: 200, body }, 'upstream_profile_failed', [request.accessToken]);
    },
  },
} satisfies Record<string, Preset>;

/** The connection's own settings over its preset's. Without a preset, the schema has required the three URLs. */
export function providerOf(settings: SettingsOf<'oauth2'>): Preset {
  const preset: Preset | undefined = settings.preset && PRESETS[settings.preset];
  return {
    clientAuth: 'basic',
    describeUser: async (request) => ({ claims: await getUser(request) }),
    ...preset,
    authorizationUrl: settings.authorizationUrl ?? preset?.authorizationUrl ?? '',
    tokenUrl: settings.tokenUrl ?? preset?.tokenUrl ?? '',
    userUrl: settings.userUrl ?? preset?.userUrl ?? '',
    scopes: settings.scopes ?? preset?.scopes ?? [],
  };
}
