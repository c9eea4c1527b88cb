import { deployment } from '../config/deployment.ts';
import { requireEnabledApp, resolveReturnUrl } from '../directory/apps.ts';
import { findEntry } from '../directory/entries.ts';
import { findUserNamed } from '../directory/users.ts';
import { json, type Reply } from '../http/reply.ts';
import { required, type Params, type Request } from '../http/request.ts';
import { randomId } from '../runtime/crypto.ts';
import { log } from '../runtime/log.ts';
import { withQuery } from '../runtime/urls.ts';
import { linkTarget } from '../signin/link-target.ts';
import { layout } from '../store/layout.ts';
import type { App, User } from '../store/records.ts';
import * as table from '../store/table.ts';
import { assertConfidential, withClient } from './clients.ts';

const LINK_SECONDS = 300;

/** By `sub`, or by `connection` and `subject`. */
async function namedUser(fields: Params): Promise<User | undefined> {
  if (!fields.has('connection')) return table.get(layout.user(required(fields, 'sub').slice(0, 100)));
  const subject = required(fields, 'subject');
  const connection = await findEntry('connection', required(fields, 'connection'));
  return connection && findUserNamed(connection, subject);
}

async function linkFor(request: Request, client: App): Promise<Reply> {
  assertConfidential(client);
  const { fields } = request;
  const returnTo = fields.get('return_to');
  const app = await requireEnabledApp(required(fields, 'app'));
  const { user, handles } = await linkTarget(client, app, await namedUser(fields));
  await resolveReturnUrl(app.name, returnTo);

  const token = randomId(32);
  const link = { sub: user.sub, client: client.name, app: app.name, handles, returnTo };
  await table.add(layout.oneTimeLink(token), link, (Math.floor(Date.now() / 1000) + LINK_SECONDS) * 1000);
  log.audit('link_made', client.name, { sub: user.sub, app: app.name });
  return json({ url: withQuery(`${deployment().issuer}/link`, { token }), expires_in: LINK_SECONDS }, 201);
}

/** POST /links */
export const makeLink = (request: Request) => withClient(request, (client) => linkFor(request, client));
