import type { CryptoKey, JWTVerifyGetKey, JWTVerifyOptions, JWTVerifyResult } from 'jose';
import {
  JOSEAlgNotAllowed,
  JOSEError,
  JWSSignatureVerificationFailed,
  JWTClaimValidationFailed,
  JWTExpired,
} from 'jose/errors';
import { jwtVerify } from 'jose/jwt/verify';
import { AuthorizationError } from './errors.ts';
import type { GatewayContext, Identity } from './identity.ts';
import { isRecord } from './shapes.ts';

// For `nbf`, when the issuer's clock is ahead. The verifier checks expiry again with no allowance.
const CLOCK_TOLERANCE_SECONDS = 30;

/** A token whose signature and claims have passed. */
export interface Verified {
  readonly identity: Identity;
  /** The identity as JSON in base64url, where the token has it in that form already. */
  readonly encoded?: string;
  /** What a gateway is told, kept here once it has been worked out. */
  context?: GatewayContext;
  /** When its signature must be checked again, in epoch milliseconds. */
  readonly trustedUntil: number;
  /** Runs on every use. It returns a promise only where it has to fetch. */
  readonly checkRevocation?: () => Promise<void> | undefined;
}

export type Issuer = (token: string) => Promise<Verified>;

export const malformed = () => new AuthorizationError('token_malformed', 'The token is not a signed JWT.');
export const expired = () => new AuthorizationError('token_expired', 'The token has expired.');
export const wrongAudience = () => new AuthorizationError('audience_wrong', 'The token is for another audience.');
export const invalidClaim = (claim: string) =>
  new AuthorizationError('claim_invalid', `The token's "${claim}" is missing or not as required.`);

/** Unverified: good only for choosing whose keys must have signed the token. */
export function claimedIssuer(token: string): unknown {
  const segments = token.split('.');
  if (segments.length !== 3) throw malformed();
  try {
    const claims: unknown = JSON.parse(Buffer.from(segments[1] ?? '', 'base64url').toString());
    if (isRecord(claims)) return claims.iss;
  } catch {
    // Refused below.
  }
  throw malformed();
}

// jose's errors hold the claims, so none of them is passed on.
function refusalFor(error: JOSEError): AuthorizationError {
  if (error instanceof JWTExpired) return expired();
  if (error instanceof JOSEAlgNotAllowed) {
    return new AuthorizationError('algorithm_refused', "The token's algorithm is not one that its issuer uses.");
  }
  if (error instanceof JWSSignatureVerificationFailed) {
    return new AuthorizationError('signature_invalid', "The token's signature does not match.");
  }
  if (!(error instanceof JWTClaimValidationFailed)) return malformed();
  if (error.claim === 'typ') return new AuthorizationError('token_type_wrong', 'The token is not an access token.');
  if (error.claim === 'nbf') return new AuthorizationError('token_not_yet_valid', 'The token is not valid yet.');
  return error.claim === 'aud' ? wrongAudience() : invalidClaim(error.claim);
}

type Expected = Pick<JWTVerifyOptions, 'audience' | 'typ'> & { issuer: string; algorithms: string[] };

export async function verifyJwt(
  token: string,
  key: CryptoKey | JWTVerifyGetKey,
  { issuer, algorithms, audience, typ }: Expected,
  now: number,
): Promise<JWTVerifyResult & { key?: unknown }> {
  try {
    return await jwtVerify(token, key as JWTVerifyGetKey, {
      issuer,
      algorithms,
      audience,
      typ,
      requiredClaims: ['exp'],
      currentDate: new Date(now),
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
    });
  } catch (error) {
    throw error instanceof JOSEError ? refusalFor(error) : error;
  }
}
