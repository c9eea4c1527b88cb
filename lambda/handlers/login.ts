import { redirect } from '../http/reply.ts';
import { oauthRoute, pageRoute, serve } from '../http/router.ts';
import { authorize } from '../oauth/authorize.ts';
import { login, providers, whoIsSignedIn } from '../signin/login.ts';
import { traced } from '../signin/traces.ts';

export const handler = serve<'login'>({
  'GET /': pageRoute(() => redirect('/login')),
  'GET /login': pageRoute(traced(login)),
  'GET /t/{tenant}/login': pageRoute(traced(login)),
  'GET /authorize': pageRoute(traced(authorize)),
  // A cross-site POST carries no Lax cookie; the GET after it does.
  'POST /authorize': pageRoute((request) =>
    redirect(`/authorize?${new URLSearchParams([...request.form]).toString()}`, 303),
  ),
  'GET /providers': oauthRoute(providers),
  'GET /session': pageRoute(whoIsSignedIn),
});
