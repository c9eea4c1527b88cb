// Where a signed-in person goes next.
import { deployment } from '../config/deployment.ts';
import { originOf, withQuery } from '../runtime/urls.ts';
import { draftGrant } from '../sessions/grants.ts';
import type { App, Authentication, AuthorizationRequest, Continuation } from '../store/records.ts';

/** An authorization response, with RFC 9207's `iss`. */
export const authorizationResponseUrl = (
  { redirectUri, state }: Pick<AuthorizationRequest, 'redirectUri' | 'state'>,
  params: Record<string, string>,
) => withQuery(redirectUri, { ...params, state, iss: deployment().issuer });

/** A sign-in that the app did not start goes to the app's own login URL, so that it gets its state and PKCE (OIDC Core §4). */
export function unsolicitedContinuation(app: App | undefined, returnTo: string | undefined): Continuation {
  const { issuer } = deployment();
  const { initiateLoginUri, origins = [] } = app?.settings ?? {};
  const url = initiateLoginUri
    ? withQuery(initiateLoginUri, { iss: issuer, target_link_uri: returnTo })
    : (returnTo ?? origins[0] ?? `${issuer}/session`);
  return { kind: 'return', url };
}

/** Gives the URL to go to, and the write that must succeed first. */
export function continueToApp(
  continuation: Continuation,
  app: App | undefined,
  sid: string,
  sub: string,
  authentication: Authentication,
): { url: string; save?: () => Promise<void> } {
  const { issuer } = deployment();
  if (continuation.kind === 'authorize' && app) {
    // OIDC Core §3.1.2.2: a silent renewal must not hand the app another person.
    if ((continuation.request.expectedSub ?? sub) !== sub) {
      const error_description = 'Someone else is signed in than id_token_hint names.';
      return { url: authorizationResponseUrl(continuation.request, { error: 'login_required', error_description }) };
    }
    const { code, save } = draftGrant(sid, sub, app, authentication, continuation.request);
    return { url: authorizationResponseUrl(continuation.request, { code }), save };
  }
  const url = continuation.kind === 'return' ? continuation.url : `${issuer}/session`;
  const needsCookie = app?.settings.accessCookie && app.settings.origins.includes(originOf(url) ?? '');
  return { url: needsCookie ? withQuery(`${issuer}/token/cookie`, { app: app.name, return_to: url }) : url };
}
