import type { Kind } from '../../../lambda/store/layout.ts';

export type SecretGroup = 'jwt' | 'saml' | 'connections' | 'upstream';

/** All that one function may do. Kinds that it writes, it may also read. */
export interface Access {
  reads: Kind[];
  writes: Kind[];
  secrets: Partial<Record<SecretGroup, 'read' | 'write' | 'manage'>>;
  callsOwnersFunctions?: true;
  /** It may ask `notify` to send back-channel logouts. */
  endsSessions?: true;
}

const DIRECTORY: Kind[] = ['connection', 'tenant', 'app', 'index'];

export const ACCESS = {
  login: {
    reads: [...DIRECTORY, 'keys', 'user'],
    writes: ['attempt', 'session', 'trace'],
    secrets: { saml: 'read', connections: 'read' },
  },
  callback: {
    reads: ['tenant', 'app', 'keys'],
    // It changes a connection only to refresh its metadata, when a signature names an unknown key.
    writes: [
      'attempt',
      'once',
      'guesses',
      'user',
      'link',
      'session',
      'sessions',
      'revoked',
      'trace',
      'one-time-link',
      'setup-link',
      'connection',
      'index',
      'lock',
    ],
    secrets: { saml: 'read', connections: 'write', upstream: 'read' },
    callsOwnersFunctions: true,
    endsSessions: true,
  },
  token: {
    reads: [...DIRECTORY, 'keys', 'user', 'link'],
    writes: ['session', 'revoked', 'once', 'one-time-link'],
    secrets: { jwt: 'read' },
    endsSessions: true,
  },
  logout: {
    reads: [...DIRECTORY, 'keys', 'sessions'],
    writes: ['session', 'revoked', 'once', 'sign-out', 'trace'],
    secrets: { saml: 'read', connections: 'read' },
    endsSessions: true,
  },
  notify: { reads: ['app', 'keys', 'session'], writes: [], secrets: { jwt: 'read' } },
  discovery: { reads: ['connection', 'keys', 'revoked', 'logo'], writes: [], secrets: {} },
  setup: {
    reads: ['tenant', 'keys', 'setup-link'],
    writes: ['connection', 'index', 'lock', 'attempt', 'trace'],
    secrets: { saml: 'read', connections: 'manage' },
  },
  admin: {
    reads: ['trace'],
    writes: [...DIRECTORY, 'lock', 'keys', 'user', 'link', 'session', 'sessions', 'revoked', 'setup-link'],
    secrets: { jwt: 'write', saml: 'write', connections: 'manage', upstream: 'read' },
    endsSessions: true,
  },
  deploy: {
    reads: [],
    writes: [...DIRECTORY, 'lock', 'keys', 'logo', 'revoked'],
    secrets: { jwt: 'write', saml: 'write', connections: 'manage' },
  },
  upkeep: { reads: ['keys'], writes: [...DIRECTORY, 'lock', 'revoked'], secrets: { connections: 'manage' } },
  rotation: { reads: [], writes: ['keys'], secrets: { jwt: 'write' } },
} satisfies Record<string, Access>;

export type FunctionName = keyof typeof ACCESS;
