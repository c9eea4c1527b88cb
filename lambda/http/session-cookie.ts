import { DEFAULT_GROUP, findSession } from '../sessions/find.ts';
import { sessionReferenceOf, type SessionCookie } from '../sessions/proofs.ts';
import { expiredCookie, hostCookieName, newCookie } from './cookies.ts';
import type { Request } from './request.ts';

const cookieName = (group: string) => hostCookieName(group === DEFAULT_GROUP ? 'session' : `session.${group}`);

/** Without an end, the cookie dies with the browser. */
export const sessionCookie = ({ group, value, endsAt }: SessionCookie) =>
  newCookie(cookieName(group), value, { maxAge: endsAt && Math.ceil((endsAt - Date.now()) / 1000) });

export const expiredSessionCookie = (group: string) => expiredCookie(cookieName(group));

export const sessionReferenceIn = (request: Request, group: string) =>
  sessionReferenceOf(request.cookie(cookieName(group)) ?? '');

/** The session groups for which the browser has a cookie. */
export function sessionGroupsIn(request: Request): string[] {
  const prefix = `${cookieName(DEFAULT_GROUP)}.`;
  const named = request.cookies.flatMap(([name]) => (name.startsWith(prefix) ? name.slice(prefix.length) : []));
  return [DEFAULT_GROUP, ...named.filter((group) => /^[\w-]+$/.test(group)).slice(0, 10)];
}

/** The session that the browser's cookie opens, active or not. */
export const browserSession = (request: Request, group: string) =>
  findSession(sessionReferenceIn(request, group), group);
