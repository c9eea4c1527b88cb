// Requests that a script makes from an app's page.
import { appsAtOrigin } from '../directory/apps.ts';
import { withContext } from '../errors/context.ts';
import { GatehouseError } from '../errors/index.ts';
import type { App } from '../store/records.ts';
import { replyWith, type Reply } from './reply.ts';
import type { Request } from './request.ts';

type Work<Apps> = (apps: Apps) => Reply | Promise<Reply>;

/** Lets a script on a registered origin read the reply, error or not. `work` is given the apps on that origin. */
export function withCors(request: Request, work: Work<App[]>): Promise<Reply> {
  return replyWith({ headers: { vary: 'Origin' } }, async () => {
    const origin = request.header('origin');
    const apps = await appsAtOrigin(origin);
    if (!origin || apps.length === 0) return work(apps);
    const headers = { 'access-control-allow-origin': origin, 'access-control-allow-credentials': 'true' };
    return replyWith({ headers }, () => work(apps));
  });
}

const PREFLIGHT_HEADERS = {
  'access-control-allow-methods': 'GET, POST',
  'access-control-allow-headers': 'authorization, content-type',
  'access-control-max-age': '600',
};

export const preflight = (request: Request) =>
  withCors(request, (apps) => ({ status: 204, headers: apps.length > 0 ? PREFLIGHT_HEADERS : {} }));

/** As `withCors`, but refuses any other origin. That is what stops other sites from using the session cookie. */
export function withCallingApps(request: Request, work: Work<[App, ...App[]]>): Promise<Reply> {
  return withCors(request, (apps) => {
    const name = request.query.get('app') ?? request.fields.get('app');
    const [app, ...others] = apps.filter((each) => name === undefined || each.name === name);
    if (!app)
      throw new GatehouseError('origin_unregistered', { received: request.header('origin') ?? 'no Origin header' });
    return withContext({ app: others.length === 0 ? app.name : undefined }, () => work([app, ...others]));
  });
}
