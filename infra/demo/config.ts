import type { ConfigInput } from '../../lambda/config/stack.ts';
import { DOMAIN } from './idp/people.ts';
import { API_AUDIENCE, DEMO_APP, DEMO_CONNECTION, STEP_UP_LEVEL } from './settings.ts';

/** What runs where there is no configuration: one connection, for the demo IdP, and the demo page as the one app. */
export const DEMO_CONFIG: ConfigInput = {
  apps: { [DEMO_APP]: { audience: API_AUDIENCE, explicitOnly: false } },
  tenants: { [DEMO_CONNECTION]: { displayName: 'Acme' } },
  connections: {
    [DEMO_CONNECTION]: {
      type: 'saml',
      displayName: 'Acme demo IdP',
      domains: [DOMAIN],
      roles: { admin: ['admins'] },
      levels: { [STEP_UP_LEVEL]: { accept: ['https://refeds.org/profile/mfa'] } },
      allowIdpInitiated: true,
      defaultApp: DEMO_APP,
    },
  },
};
