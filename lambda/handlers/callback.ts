import { forPeople, serve } from '../http/router.ts';
import { oauthCallback, samlAcs, wsfedCallback } from '../signin/callbacks.ts';
import { followLink } from '../signin/one-time-link.ts';
import { takePassword } from '../signin/password.ts';
import { traced } from '../signin/traces.ts';
import { continueUnsolicited } from '../signin/unsolicited.ts';
import { wrongAddress } from '../signin/wrong-address.ts';

const acs = forPeople(traced(samlAcs));
const oauth = forPeople(traced(oauthCallback));
const unsolicited = forPeople(traced(continueUnsolicited));
const link = forPeople(traced(followLink));

export const handler = serve<'callback'>(
  {
    'POST /saml/acs': acs,
    'GET /saml/acs': acs,
    'POST /wsfed': forPeople(traced(wsfedCallback)),
    'GET /oauth/{connection}/callback': oauth,
    'POST /oauth/{connection}/callback': oauth,
    'POST /login/password': forPeople(traced(takePassword)),
    'GET /login/continue': unsolicited,
    'POST /login/continue': unsolicited,
    'GET /link': link,
    'POST /link': link,
  },
  // Besides `$default`, the only other routes that lead here are ACS paths that were brought along.
  forPeople((request) => (request.event.routeKey === '$default' ? wrongAddress(request) : acs.action(request))),
);
