import { originOf } from '../directory/apps.ts';
import { findEntry } from '../directory/entries.ts';
import { GatehouseError } from '../errors/index.ts';
import { signedOutPage } from '../http/pages/messages.ts';
import { redirect, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { serviceProviderOf } from '../signin/service-provider.ts';
import { sessionsInBrowser, signOutBrowser } from './logout.ts';
import { signOutCookieName } from './provider-logout.ts';

/** GET /wsfed. A clean-up is unsigned and names nobody, so it can end only the WS-Federation sessions whose cookies it carries. */
export async function wsfedCleanup(request: Request): Promise<Reply> {
  if (request.query.get('wa') !== 'wsignoutcleanup1.0') {
    request.retryLink = { label: 'Sign in', url: '/login' };
    throw new GatehouseError('response_missing', { expected: 'a POST with wresult, or wa=wsignoutcleanup1.0' });
  }
  const sessions = (await sessionsInBrowser(request)).filter(
    ({ proofs }) => proofs[0]?.authentication.method === 'wsfed',
  );
  await signOutBrowser(request, sessions, 'IdP logout');

  const reply = request.query.get('wreply');
  const name = sessions[0]?.connection ?? request.cookie(signOutCookieName());
  const connection = name && (await findEntry('connection', name));
  const signInUrl = reply && connection && (await serviceProviderOf(connection)).idp?.signIn.redirect;
  return signInUrl && originOf(reply) === new URL(signInUrl).origin ? redirect(reply) : signedOutPage(true);
}
