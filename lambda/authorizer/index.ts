export type { ClaimMapping } from './claim-mapping.ts';
export { acceptSocket } from './credentials.ts';
export { AuthorizationError, type AuthorizationErrorCode } from './errors.ts';
export { hasExpired, identityOf, type Identity } from './identity.ts';
export type { OtherIssuer, TrustOptions } from './options.ts';
export type { StaleCopy } from './remote-copy.ts';
export type { RouteRule, Rule } from './rules.ts';
export { createVerifier, type RequestLike, type Verifier, type VerifierOptions } from './verifier.ts';
