import { forApps, forPeople, serve } from '../http/router.ts';
import { singleLogout } from '../sessions/idp-logout.ts';
import { isByScript, logout } from '../sessions/logout.ts';
import { backFromProvider, postToProvider } from '../sessions/provider-sign-out.ts';
import { wsfedCleanup } from '../sessions/wsfed-cleanup.ts';
import { preflight } from '../signin/cors.ts';
import { traced } from '../signin/traces.ts';

const slo = forPeople(traced(singleLogout));

export const handler = serve<'logout'>({
  'GET /logout': forPeople(traced(logout)),
  'POST /logout': { action: logout, audience: (request) => (isByScript(request) ? 'app' : 'person') },
  'OPTIONS /logout': forApps(preflight),
  'GET /logout/continue': forPeople(postToProvider),
  'GET /logout/done': forPeople(backFromProvider),
  'GET /saml/slo': slo,
  'POST /saml/slo': slo,
  'GET /wsfed': forPeople(traced(wsfedCleanup)),
});
