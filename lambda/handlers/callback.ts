import { pageRoute, serve } from '../http/router.ts';
import { oauthCallback, samlAcs, wsfedCallback } from '../signin/callbacks.ts';
import { continueUnsolicited } from '../signin/idp-initiated-continue.ts';
import { followLink } from '../signin/one-time-link.ts';
import { passwordCallback } from '../signin/password.ts';
import { traced } from '../signin/traces.ts';
import { wrongAddress } from '../signin/wrong-address.ts';

const acs = pageRoute(traced(samlAcs));
const oauth = pageRoute(traced(oauthCallback));
const unsolicited = pageRoute(traced(continueUnsolicited));
const link = pageRoute(traced(followLink));

export const handler = serve<'callback'>(
  {
    'POST /saml/acs': acs,
    'GET /saml/acs': acs,
    'POST /wsfed': pageRoute(traced(wsfedCallback)),
    'GET /oauth/{connection}/callback': oauth,
    'POST /oauth/{connection}/callback': oauth,
    'POST /login/password': pageRoute(traced(passwordCallback)),
    'GET /login/continue': unsolicited,
    'POST /login/continue': unsolicited,
    'GET /link': link,
    'POST /link': link,
  },
  // Besides `$default`, the only other routes that lead here are the ACS paths of an earlier service provider.
  pageRoute((request) => (request.event.routeKey === '$default' ? wrongAddress(request) : acs.action(request))),
);
