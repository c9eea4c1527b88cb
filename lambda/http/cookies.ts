import { serialize, type SerializeOptions } from 'cookie';
import { deployment } from '../config/deployment.ts';

/** `__Host-` keeps sibling subdomains from planting the cookie. Browsers disagree on it over localhost's plain HTTP. */
export const hostCookieName = (purpose: string) =>
  `${deployment().issuer.startsWith('https:') ? '__Host-' : ''}gatehouse-${purpose}`;

/** The value of a Set-Cookie header. */
export const newCookie = (name: string, value: string, options: SerializeOptions = {}) =>
  serialize(name, value, { path: '/', httpOnly: true, secure: true, sameSite: 'lax', ...options });

export const expiredCookie = (name: string, options: SerializeOptions = {}) =>
  newCookie(name, '', { ...options, maxAge: 0 });
