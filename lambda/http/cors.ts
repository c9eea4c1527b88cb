// Requests that a script makes from an app's page.
import { appsAtOrigin, onlyOne } from '../directory/apps.ts';
import { GatehouseError } from '../errors/index.ts';
import type { App } from '../store/records.ts';
import type { Reply } from './reply.ts';
import type { Request } from './request.ts';

/** Answers CORS if the request comes from a registered origin, and gives the apps there. */
export async function allowRegisteredOrigin(request: Request): Promise<App[]> {
  const origin = request.header('origin');
  request.replyHeaders.vary = 'Origin';
  const apps = await appsAtOrigin(origin);
  if (origin && apps.length > 0) {
    Object.assign(request.replyHeaders, {
      'access-control-allow-origin': origin,
      'access-control-allow-credentials': 'true',
    });
  }
  return apps;
}

export async function preflight(request: Request): Promise<Reply> {
  if ((await allowRegisteredOrigin(request)).length === 0) return { status: 204 };
  const headers = {
    'access-control-allow-methods': 'GET, POST',
    'access-control-allow-headers': 'authorization, content-type',
    'access-control-max-age': '600',
  };
  return { status: 204, headers };
}

/** The apps whose page this request may be from. The Origin header is what stops other sites from using our cookie. */
export async function callingApps(request: Request): Promise<[App, ...App[]]> {
  const apps = await allowRegisteredOrigin(request);
  const name = request.query.get('app') ?? request.fields.get('app');
  const [app, ...others] = apps.filter((each) => name === undefined || each.name === name);
  if (!app)
    throw new GatehouseError('origin_unregistered', { received: request.header('origin') ?? 'no Origin header' });
  if (others.length === 0) request.about.app = app.name;
  return [app, ...others];
}

export async function callingApp(request: Request): Promise<App> {
  const apps = await callingApps(request);
  return onlyOne(apps) ?? apps[0];
}
