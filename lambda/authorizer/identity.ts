import type { AccessClaims } from './contract.ts';
import { AuthorizationError } from './errors.ts';
import { isRecord } from './shapes.ts';

type Always = 'iss' | 'aud' | 'sub' | 'exp' | 'principal';

/** Who is calling, in the token's own names and types. `sub` is unique only together with `iss`. */
export type Identity = Readonly<Pick<AccessClaims, Always> & Partial<Omit<AccessClaims, Always>>> & {
  readonly [claim: string]: unknown;
};

/** For a WebSocket's messages and for cached answers, both of which can outlive the token. */
export const hasExpired = (identity: Identity, now = Date.now()): boolean => identity.exp * 1000 <= now;

/** Repeated beside `identity` for access logs and header mappings, which cannot decode it. */
const PLAIN_CLAIMS = ['iss', 'sub', 'principal', 'client_id', 'tenant', 'acr', 'exp'] as const;

// A WebSocket authorizer's reply holds 8 KB. The rest is left for the policy.
const SOCKET_CONTEXT_BYTES = 7000;

const percentEncoded = (text: string) => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');

const encode = (identity: Identity) => Buffer.from(JSON.stringify(identity)).toString('base64url');

export type GatewayContext = Readonly<Record<string, string>>;

/** ASCII strings only: a REST API refuses lists and turns all else into text, and headers cannot hold more. */
export function contextOf(identity: Identity, encoded = encode(identity)): GatewayContext {
  const context: Record<string, string> = { identity: encoded };
  for (const claim of PLAIN_CLAIMS) {
    const value = identity[claim];
    if (value !== undefined) context[claim] = String(value).replace(/[^\x20-\x24\x26-\x7e]+/g, percentEncoded);
  }
  return context;
}

export function socketContextOf(identity: Identity): GatewayContext {
  const fits = (context: GatewayContext) =>
    JSON.stringify(context).length + (context.sub?.length ?? 0) <= SOCKET_CONTEXT_BYTES;
  const whole = contextOf(identity);
  if (fits(whole)) return whole;
  const withoutGroups = contextOf({ ...identity, groups: undefined, groups_overage: true });
  if (fits(withoutGroups)) return withoutGroups;
  throw new AuthorizationError('identity_too_large', "The claims exceed a WebSocket authorizer's 8 KB reply.");
}

/** The identity that `GatehouseAuthorizer` passed on, from an HTTP, REST or WebSocket API's event. */
export function identityOf(event: { readonly requestContext?: object }): Identity {
  const { authorizer } = (event.requestContext ?? {}) as { authorizer?: unknown };
  const context = isRecord(authorizer) ? (authorizer.lambda ?? authorizer) : undefined;
  if (!isRecord(context) || typeof context.identity !== 'string') {
    throw new Error('This event holds no identity: its route is public, or GatehouseAuthorizer does not guard it.');
  }
  return JSON.parse(Buffer.from(context.identity, 'base64url').toString()) as Identity;
}
