// The cookie is a locator and a secret. The session's ID is the locator's hash, so tokens give neither away.
import { clearCookie, hostCookieName, setCookie } from '../http/cookies.ts';
import type { Request } from '../http/request.ts';
import { randomId, sameSecret, sha256 } from '../runtime/crypto.ts';
import { layout } from '../store/layout.ts';
import type { App, Authentication, Session, SessionReference } from '../store/records.ts';
import * as table from '../store/table.ts';

const DEFAULT_GROUP = 'default';
const COOKIE = /^([\w-]{22})([\w-]{43})$/;

/** A session as one cookie or one refresh token holds it. */
export interface PresentedSession {
  stored: table.Stored<Session>;
  session: Session;
  authentication: Authentication;
}

export const sessionGroupOf = (app: App | undefined) => app?.settings.sessionGroup ?? DEFAULT_GROUP;

const cookieName = (group: string) => hostCookieName(group === DEFAULT_GROUP ? 'session' : `session.${group}`);

export const sidOf = (locator: string) => sha256(locator).slice(0, 22);

export function newProof(locator: string) {
  const secret = randomId(32);
  return { cookie: locator + secret, secretHash: sha256(secret) };
}

/** Without an end, the cookie dies with the browser. */
export function setSessionCookie(request: Request, group: string, cookie: string, endsAt?: number): void {
  setCookie(request, cookieName(group), cookie, { maxAge: endsAt && Math.ceil((endsAt - Date.now()) / 1000) });
}

export const clearSessionCookie = (request: Request, group: string) => clearCookie(request, cookieName(group));

export function sessionReferenceIn(request: Request, group: string): SessionReference | undefined {
  const match = COOKIE.exec(request.cookie(cookieName(group)) ?? '');
  if (!match) return undefined;
  const [, locator = '', secret = ''] = match;
  return { sid: sidOf(locator), secretHash: sha256(secret) };
}

/** The session groups for which the browser has a cookie. */
export function sessionGroupsIn(request: Request): string[] {
  const prefix = `${cookieName(DEFAULT_GROUP)}.`;
  const named = request.cookies.flatMap(([name]) => (name.startsWith(prefix) ? name.slice(prefix.length) : []));
  return [DEFAULT_GROUP, ...named.filter((group) => /^[\w-]+$/.test(group)).slice(0, 10)];
}

export const proofOf = ({ sid, proofs }: Session, reference: SessionReference | undefined) =>
  reference?.sid === sid ? proofs.find(({ secretHash }) => sameSecret(secretHash, reference.secretHash)) : undefined;

/** Finds the session that a cookie opens, live or not. */
export async function findSession(
  reference: SessionReference | undefined,
  group: string,
): Promise<PresentedSession | undefined> {
  const stored = reference && (await table.read(layout.session(reference.sid)));
  if (stored?.value.group !== group) return undefined;
  const proof = proofOf(stored.value, reference);
  return proof && { stored, session: stored.value, authentication: proof.authentication };
}

export const browserSession = (request: Request, group: string) =>
  findSession(sessionReferenceIn(request, group), group);

export const displayNameOf = ({ profile }: Pick<Session, 'profile'>) =>
  profile.email ?? profile.name ?? profile.idp_sub;
