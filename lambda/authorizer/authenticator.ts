import { accessCookieName, fingerprintCookieName } from './contract.ts';
import { bearerToken, checkFingerprint, checkOrigin, cookieToken, type Call } from './credentials.ts';
import { AuthorizationError } from './errors.ts';
import { gatehouseIssuer } from './gatehouse-issuer.ts';
import { hasExpired } from './identity.ts';
import { claimedIssuer, expired, malformed, type Issuer, type Verified } from './jwt.ts';
import { withoutFinalSlash, type TrustOptions } from './options.ts';
import { otherIssuer } from './other-issuer.ts';
import type { Environment } from './remote-copy.ts';
import { tokenCache } from './token-cache.ts';

const DEFAULT_OUTAGE_GRACE_SECONDS = 60;

// More than API Gateway or Node lets into a request's headers.
const MAX_TOKEN_LENGTH = 16 * 1024;

/** Says who is calling, or throws. Its answers are shared between calls. */
export function createAuthenticator(options: TrustOptions, environment: Environment) {
  const { audience, acceptCookie, outageGraceSeconds = DEFAULT_OUTAGE_GRACE_SECONDS, otherIssuers = [] } = options;
  const issuer = withoutFinalSlash(options.issuer);
  const accessCookie = accessCookieName(issuer, audience);
  const fingerprintCookie = fingerprintCookieName(issuer, audience);
  const issuers = new Map<unknown, Issuer>(
    otherIssuers.map((other) => [other.issuer, otherIssuer(other, environment)]),
  );
  const gatehouse = gatehouseIssuer({ issuer, audience, outageGraceSeconds }, environment);
  issuers.set(issuer, gatehouse);
  const remembered = tokenCache();

  function issuerOf(token: string): Issuer {
    const found = issuers.get(claimedIssuer(token));
    if (found) return found;
    throw new AuthorizationError('issuer_unknown', `The token is not from ${issuer} or a trusted issuer.`);
  }

  async function verifyAnew(token: string): Promise<Verified> {
    if (token.length > MAX_TOKEN_LENGTH) throw malformed();
    let verified: Verified;
    try {
      // With nobody to choose between, the claims are decoded here only to give a refusal its plainest reason.
      verified = await (issuers.size === 1 ? gatehouse : issuerOf(token))(token);
    } catch (error) {
      issuerOf(token);
      throw error;
    }
    remembered.add(token, verified);
    return verified;
  }

  return async function authenticate(call: Call): Promise<Verified> {
    const bearer = bearerToken(call);
    const token = bearer ?? (acceptCookie ? cookieToken(call, accessCookie) : undefined);
    if (!token) throw new AuthorizationError('token_missing', 'The request carries no token.');

    const known = remembered.get(token);
    const verified = known && environment.now() < known.trustedUntil ? known : await verifyAnew(token);
    const { identity, checkRevocation } = verified;
    if (hasExpired(identity, environment.now())) throw expired();
    await checkRevocation?.();

    if (bearer === undefined) {
      if (identity.iss !== issuer) throw new AuthorizationError('issuer_unknown', "The cookie is not Gatehouse's.");
      checkOrigin(call, identity);
    }
    if (identity.fingerprint !== undefined) checkFingerprint(call, fingerprintCookie, identity.fingerprint);
    return verified;
  };
}
