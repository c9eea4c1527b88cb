// Everything that the table holds. Times are epoch milliseconds. Stored data must keep opening, so a field that is
// added here is optional.
import type { AppSettings, TenantSettings } from '../config/app.ts';
import type { ConnectionSettings } from '../config/connection.ts';
import type { Report } from '../errors/checks.ts';
import type { IdpDescription, ProtocolState, UpstreamSession } from '../protocols/types.ts';

/** The ways of finding connections and apps other than by name. */
export type Index = 'tenant' | 'domain' | 'idp' | 'idp-audience' | 'listed' | 'origin' | 'audience' | 'api' | 'browser';

interface Entry<Settings> {
  name: string;
  id: string;
  revision: number;
  enabled: boolean;
  declaredBy: 'stack' | 'api';
  /** Carried by tokens and sessions. Disabling revokes it, and enabling draws a new one. */
  handle: string;
  createdAt: number;
  updatedAt: number;
  /** A throwaway entry counts as removed from then on. */
  expiresAt?: number;
  settings: Settings;
  /** What it can be found by, other than its name. */
  indexed: [Index, string][];
}

export type Tenant = Entry<TenantSettings>;

export interface App extends Entry<AppSettings> {
  secrets?: { id: string; hash: string; createdAt: number; expiresAt?: number }[];
}

export interface Connection extends Entry<ConnectionSettings> {
  tenant: string;
  /** The ID under which its users are linked: its own, or that of the connection which it took over from. */
  usersId: string;
  /** When it first could sign people in. Until then, a set-up link may complete it. */
  switchedOnAt?: number;
  /** SAML and WS-Federation: which version of the connection's secret describes the IdP, and a summary of it. */
  idp?: {
    secretVersion: string;
    digest: string;
    /** The IdP's entity ID at `base`, and at each level that has metadata of its own. */
    entityIds: Record<string, string>;
    certificatesExpireAt: number[];
  };
  /** Why the latest fetch of its metadata failed. */
  refreshError?: string;
}

/** A connection's secret: its IdP at `base`, and at each level that has metadata of its own. */
export type IdpSecret = Record<string, IdpRecord>;

export interface IdpRecord {
  idp: IdpDescription;
  /** What its metadata said, before explicit settings and pinned certificates were laid over it. */
  published?: IdpDescription;
  viaSetupLink?: true;
}

export interface Entries {
  connection: Connection;
  tenant: Tenant;
  app: App;
}
export type EntryKind = keyof Entries;

export interface PublicJwk {
  kty: 'RSA';
  kid: string;
  n: string;
  e: string;
}

export interface Ring<Key> {
  next?: Key;
  current: Key;
  previous?: Key;
}

/** A key ring's public halves, and the version of the secret that holds the private ones. */
export interface PublishedRing<Key> extends Ring<Key> {
  secretVersion: string;
  changedAt: number;
}

export interface UserLink {
  connection: string;
  usersId: string;
  subject: string;
  /** The forms of the subject that link items are kept under. */
  keys: string[];
}

export interface User {
  sub: string;
  tenant: string;
  enabled: boolean;
  handle: string;
  createdAt: number;
  links: UserLink[];
  email?: string;
  emailVerified?: boolean;
  name?: string;
}

/** What tokens say about a person, under the claims' own names. */
export interface Profile {
  idp_sub: string;
  email?: string;
  email_verified?: boolean;
  name?: string;
  groups?: string[];
  groups_overage?: true;
  roles?: string[];
  [custom: string]: unknown;
}

/** One act of signing in. A cookie or a refresh token is never worth more than the one that it came from. */
export interface Authentication {
  signedInAt: number;
  /** When the provider says that the person authenticated, if it says. */
  authTime?: number;
  /** The connection's type, or `link`. */
  method: string;
  /** The levels reached, the strongest last. */
  levels: { name: string; authTime: number }[];
  /** The absolute limit, never beyond the IdP's own. */
  endsAt: number;
  /** Its cookie outlives the browser. */
  remembered?: boolean;
  onlyApp?: string;
  /** The client whose one-time link began it. Disabling that client ends it. */
  linkClient?: { name: string; handle: string };
}

export interface Session {
  sid: string;
  /** The half of the cookie that finds the session. It proves nothing. */
  locator: string;
  handle: string;
  group: string;
  sub: string;
  tenant: string;
  connection: string;
  /** The user's, connection's and tenant's handles at sign-in. The session is over once any of them changes. */
  parents: { user: string; connection: string; tenant: string };
  profile: Profile;
  /** The hashed secret of each cookie that opens it, newest first. Signing in again adds one, and leaves the older ones no stronger. */
  proofs: { secretHash: string; authentication: Authentication }[];
  /** What the provider calls this session, newest first. */
  upstream: UpstreamSession[];
  /** When each app last used it; '' stands for Gatehouse's own pages. */
  seen: Record<string, number>;
  /** The attempt cookies that the browser held at sign-in, by which two tabs' sessions are known to be one browser's. */
  browsers: string[];
  endedAt?: number;
}

/** A user's list holds this much of each session, so that a sign-out need not read them all to find a browser's. */
export type SessionSummary = Pick<Session, 'group' | 'browsers'>;

/** The bulky parts of a session, which is itself written often. */
export interface SessionExtras {
  groups?: string[];
  idToken?: string;
}

export interface AuthorizationRequest {
  redirectUri: string;
  scope: string[];
  state?: string;
  nonce?: string;
  codeChallenge?: string;
  /** Whom `id_token_hint` names. Nobody else may be given a code. */
  expectedSub?: string;
}

/** An app's use of a session: first an authorization code, then a family of refresh tokens. */
export interface Grant extends Omit<AuthorizationRequest, 'state' | 'expectedSub'> {
  app: string;
  appHandle: string;
  handle: string;
  authentication: Authentication;
  /** With the locator that only the app holds, this derives every token of the family. */
  key: string;
  /** 0 while the code is unused. */
  generation: number;
  /** When the latest generations were issued, newest first. */
  issuedAt: number[];
  revoked?: true;
}

/** How to go on after a sign-in. */
export type Continuation =
  | { kind: 'return'; url: string }
  | { kind: 'authorize'; request: AuthorizationRequest }
  | { kind: 'test'; setupLinkHash: string };

/** What the app asked of a sign-in, and where the browser goes afterwards. */
export interface Purpose {
  app?: string;
  continuation: Continuation;
  /** The path and query that start it again. */
  restart: string;
  level?: string;
  maxAgeSeconds?: number;
  forceAuthn?: boolean;
  loginHint?: string;
  remember?: boolean;
  /** How often this browser has just been sent to the same place. */
  passes?: number;
}

/** Names a session and one of its cookies, without being able to open it. */
export interface SessionReference {
  sid: string;
  secretHash: string;
}

export interface Attempt {
  purpose: Purpose;
  reference: string;
  connection: string;
  connectionId: string;
  startedAt: number;
  /** The hash of the cookie that binds it to a browser. */
  browser: string;
  /** The session that the browser had, since the IdP's POST carries no Lax cookie. */
  session?: SessionReference;
  state: ProtocolState;
  /** Integrated Windows authentication failed, so this attempt asks for the IdP's form. */
  fallback?: boolean;
  used?: true;
}

/** A person whom a provider has authenticated, ready to be given a session. */
export interface AuthenticatedUser {
  subjectKey: string;
  /** The subject may be one that the IdP made up for a level's own entity ID, so it must not become a new user. */
  maybePairwise?: boolean;
  attributes: Record<string, string[]>;
  profile: Profile;
  authentication: Authentication;
  upstream?: UpstreamSession;
}

/** A sign-in that started at the IdP, waiting until we have seen which session the browser has. */
export interface Unsolicited {
  connection: string;
  connectionId: string;
  browser: string;
  purpose: Purpose;
  /** Whom the IdP authenticated. */
  arrival: AuthenticatedUser;
  checks: Report['checks'];
  used?: true;
}

export interface OneTimeLink {
  sub: string;
  client: string;
  /** Those of all that it rests on, so that disabling any of them spoils it for good. */
  handles: string;
  app: string;
  returnTo?: string;
  used?: true;
}

export interface SetupLink {
  connection: string;
  connectionHandle: string;
  /** The latest test sign-in, and the metadata that it ran against. */
  test?: { digest: string; report: Report; profile?: Profile };
}

/** A sign-out that is on its way to the provider and back. */
export interface SignOut {
  connection: string;
  connectionId: string;
  level?: string;
  returnTo?: string;
  state: ProtocolState;
  /** A form for the browser to post, where the provider takes no redirect. */
  form?: { url: string; fields: Record<string, string> };
}

export interface TraceSummary {
  reference: string;
  at: number;
  outcome: 'started' | 'succeeded' | 'failed';
  connection?: string;
  tenant?: string;
  app?: string;
  sub?: string;
  code?: string;
}

export interface Trace extends TraceSummary {
  address: string;
  report: Report;
}

export interface Guesses {
  count: number;
  lastAt: number;
}

export interface Logo {
  contentType: string;
  base64: string;
}
