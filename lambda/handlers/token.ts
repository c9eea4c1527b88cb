import { forApps, forPeople, serve } from '../http/router.ts';
import { makeLink } from '../oauth/links.ts';
import { introspect, revokeToken } from '../oauth/token-status.ts';
import { token } from '../oauth/token.ts';
import { userinfo } from '../oauth/userinfo.ts';
import { landWithCookie, refreshByCookie } from '../sessions/refresh.ts';
import { preflight } from '../signin/cors.ts';

export const handler = serve<'token'>({
  'POST /token': forApps(token),
  'OPTIONS /token': forApps(preflight),
  'POST /token/refresh': forApps(refreshByCookie),
  'OPTIONS /token/refresh': forApps(preflight),
  'GET /token/cookie': forPeople(landWithCookie),
  'GET /userinfo': forApps(userinfo),
  'POST /userinfo': forApps(userinfo),
  'OPTIONS /userinfo': forApps(preflight),
  'POST /revoke': forApps(revokeToken),
  'OPTIONS /revoke': forApps(preflight),
  'POST /introspect': forApps(introspect),
  'POST /links': forApps(makeLink),
});
