import type { ConnectionType } from '../config/connection.ts';
import type { Protocol } from './types.ts';

// Each is evaluated on first use, so that a cold start pays only for the protocol in hand.
const ADAPTERS: { [Type in ConnectionType]: () => Promise<Protocol<Type>> } = {
  saml: async () => (await import('./saml/index.ts')).saml,
  wsfed: async () => (await import('./wsfed/index.ts')).wsfed,
  oidc: async () => (await import('./oidc/index.ts')).oidc,
  oauth2: async () => (await import('./oidc/index.ts')).oauth2,
  password: async () => (await import('./password/index.ts')).password,
};

/** The caller must hand it a service provider of that same type. */
export const protocolOf = (type: ConnectionType) => ADAPTERS[type]() as Promise<Protocol>;
