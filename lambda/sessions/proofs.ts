// A session's cookie holds a locator and a secret. The session's ID is the locator's hash, so tokens give neither away.
import { randomId, sameSecret, sha256 } from '../runtime/crypto.ts';
import type { Session, SessionReference } from '../store/records.ts';

const COOKIE = /^([\w-]{22})([\w-]{43})$/;

export const sidOf = (locator: string) => sha256(locator).slice(0, 22);

export function newProof(locator: string) {
  const secret = randomId(32);
  return { cookie: locator + secret, secretHash: sha256(secret) };
}

export function sessionReferenceOf(cookie: string): SessionReference | undefined {
  const match = COOKIE.exec(cookie);
  if (!match) return undefined;
  const [, locator = '', secret = ''] = match;
  return { sid: sidOf(locator), secretHash: sha256(secret) };
}

/** The session's record of this cookie, if the cookie opens it. */
export const proofOf = ({ sid, proofs }: Session, reference: SessionReference | undefined) =>
  reference?.sid === sid ? proofs.find(({ secretHash }) => sameSecret(secretHash, reference.secretHash)) : undefined;

export interface SessionCookie {
  group: string;
  value: string;
  /** Set if the person asked to be remembered. */
  endsAt?: number;
}
