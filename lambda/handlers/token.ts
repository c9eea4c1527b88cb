import { preflight } from '../http/cors.ts';
import { oauthRoute, pageRoute, serve } from '../http/router.ts';
import { landWithCookie, refreshByCookie } from '../oauth/cookie-refresh.ts';
import { makeLink } from '../oauth/links.ts';
import { introspect, revokeToken } from '../oauth/token-status.ts';
import { token } from '../oauth/token.ts';
import { userinfo } from '../oauth/userinfo.ts';

export const handler = serve<'token'>({
  'POST /token': oauthRoute(token),
  'OPTIONS /token': oauthRoute(preflight),
  'POST /token/refresh': oauthRoute(refreshByCookie),
  'OPTIONS /token/refresh': oauthRoute(preflight),
  'GET /token/cookie': pageRoute(landWithCookie),
  'GET /userinfo': oauthRoute(userinfo),
  'POST /userinfo': oauthRoute(userinfo),
  'OPTIONS /userinfo': oauthRoute(preflight),
  'POST /revoke': oauthRoute(revokeToken),
  'OPTIONS /revoke': oauthRoute(preflight),
  'POST /introspect': oauthRoute(introspect),
  'POST /links': oauthRoute(makeLink),
});
