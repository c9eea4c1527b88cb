import { preflight } from '../http/cors.ts';
import { oauthRoute, pageRoute, serve } from '../http/router.ts';
import { traced } from '../signin/traces.ts';
import { isByScript, logout } from '../signout/logout.ts';
import { backFromProvider, postToProvider } from '../signout/provider-logout.ts';
import { singleLogout } from '../signout/saml-logout.ts';
import { wsfedCleanup } from '../signout/wsfed-cleanup.ts';

const slo = pageRoute(traced(singleLogout));

export const handler = serve<'logout'>({
  'GET /logout': pageRoute(traced(logout)),
  'POST /logout': { action: logout, errorFormat: (request) => (isByScript(request) ? 'oauth' : 'page') },
  'OPTIONS /logout': oauthRoute(preflight),
  'GET /logout/continue': pageRoute(postToProvider),
  'GET /logout/done': pageRoute(backFromProvider),
  'GET /saml/slo': slo,
  'POST /saml/slo': slo,
  'GET /wsfed': pageRoute(traced(wsfedCleanup)),
});
