import { createAuthenticator } from './authenticator.ts';
import { headerValues, type Call, type HeaderMap } from './credentials.ts';
import type { Identity } from './identity.ts';
import { checkTrustOptions, type TrustOptions } from './options.ts';
import type { StaleCopy } from './remote-copy.ts';
import { enforceRule, guardedRule, type RouteRule, type Rule } from './rules.ts';

export interface VerifierOptions extends TrustOptions {
  /** Called when a fetch fails and an older copy is used. */
  readonly onStale?: (copy: StaleCopy) => void;
  /** @default Date.now */
  readonly now?: () => number;
}

interface FetchHeaders {
  get(name: string): string | null;
}

/** Node's `IncomingMessage`, a Fetch API `Request`, or anything of their shape. */
export interface RequestLike {
  readonly method?: string;
  readonly headers: HeaderMap | FetchHeaders;
}

/** Resolves to the caller's identity, or rejects with an `AuthorizationError`. */
export interface Verifier {
  (requestOrToken: RequestLike | string, rule?: Rule): Promise<Identity>;
  /** On a public route no token is read, so there is no identity. */
  (requestOrToken: RequestLike | string, rule: RouteRule | undefined): Promise<Identity | undefined>;
  // `ReturnType` and `Parameters` read the last signature.
  (requestOrToken: RequestLike | string, rule?: Rule): Promise<Identity>;
}

const isFetchHeaders = (headers: RequestLike['headers']): headers is FetchHeaders => typeof headers.get === 'function';

function callOf(request: RequestLike | string | undefined): Call {
  if (typeof request === 'string') return callOf({ headers: { authorization: `Bearer ${request}` } });
  const { method, headers = {} } = request ?? {};
  const header = (name: string) =>
    headerValues(isFetchHeaders(headers) ? { [name]: headers.get(name) ?? undefined } : headers, name);
  return {
    method,
    header,
    isHandshake: method === 'CONNECT' || header('sec-websocket-version').length > 0 || header('upgrade').length > 0,
  };
}

// Later requests with the same token get the same object, so one handler must not change it for the next.
function deepFreeze<Value>(value: Value): Value {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  Object.values(value).forEach(deepFreeze);
  return Object.freeze(value);
}

/** The authorizer's checks, for a server that is not behind API Gateway. Make one and keep it: it holds the caches. */
export function createVerifier(options: VerifierOptions): Verifier {
  checkTrustOptions(options, ['onStale', 'now']);
  const { now = () => Date.now(), onStale = () => {} } = options;
  const authenticate = createAuthenticator(options, { now, onStale });

  async function verify(request: RequestLike | string, routeRule: RouteRule = {}): Promise<Identity | undefined> {
    const rule = guardedRule(routeRule);
    if (!rule) return undefined;
    const { identity } = await authenticate(callOf(request));
    enforceRule(rule, identity);
    return deepFreeze(identity);
  }
  return verify as Verifier;
}
