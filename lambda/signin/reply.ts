import { redirect, type Reply } from '../http/reply.ts';
import { sessionCookie } from '../http/session-cookie.ts';
import type { SignInResult } from './establish-session.ts';
import { loopCookieAfter } from './redirect-loop.ts';

export function signInReply({ url, purpose, cookie }: SignInResult): Reply {
  return { ...redirect(url, 303), cookies: cookie ? [sessionCookie(cookie), ...loopCookieAfter(purpose)] : [] };
}
