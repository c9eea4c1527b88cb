// What /login and /authorize share: use the browser's session if it will do, and otherwise start a sign-in.
import { BASE_LEVEL } from '../config/connection.ts';
import { GatehouseError } from '../errors/index.ts';
import { chooserPage } from '../http/pages/sign-in.ts';
import { redirect, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { findSession, sessionGroupOf, sessionReferenceIn } from '../sessions/find.ts';
import { findActive, hasLevel, levelsInForce, touch, type ActiveSession } from '../sessions/validate.ts';
import type { App, Connection, Purpose } from '../store/records.ts';
import { chooseConnection, domainOf, providerName, type Choices, type ConnectionHints } from './choose-connection.ts';
import { continueToApp } from './continuation.ts';
import { beginPass, endPass } from './redirect-loop.ts';
import { redirectToIdp } from './redirect-to-idp.ts';

export interface Beginning {
  app: App | undefined;
  /** The route's own path. */
  path: string;
  purpose: Pick<Purpose, 'continuation' | 'maxAgeSeconds' | 'forceAuthn'>;
  tenant?: string;
  /** Any one of these will do; the first is preferred. */
  levels: string[];
  /** No page may be shown. */
  silent?: boolean;
  /** The person is to choose, even if they have a session. */
  chooseAgain?: boolean;
}

function suffices({ authentication, connection }: ActiveSession, { purpose, levels }: Beginning): boolean {
  const { maxAgeSeconds, forceAuthn } = purpose;
  // The time that tokens would give as `auth_time`.
  const authTime = levelsInForce(authentication, connection).at(-1)?.authTime ?? authentication.authTime;
  const recent = maxAgeSeconds === undefined || Date.now() - (authTime ?? -Infinity) < maxAgeSeconds * 1000;
  return (
    !forceAuthn &&
    recent &&
    (levels.length === 0 || levels.some((level) => hasLevel(authentication, connection, level)))
  );
}

function chooser(
  request: Request,
  { path, app }: Beginning,
  { offered, tenant, unmatched }: Choices,
  remember: boolean,
): Reply {
  const email = request.query.get('login_hint');
  const askForEmail = !tenant;
  const problem = domainOf(email)
    ? 'We found no company sign-in for that address.'
    : 'Enter your whole e-mail address.';
  return chooserPage({
    destination: tenant?.settings.displayName ?? app?.settings.displayName,
    action: path,
    fields: [...request.query].filter(([name]) => name !== 'remember' && (name !== 'login_hint' || !askForEmail)),
    providers: offered.map((each) => ({ id: each.name, name: providerName(each) })),
    askForEmail,
    email,
    remember,
    problem: unmatched && askForEmail ? problem : undefined,
  });
}

const levelFor = ({ settings }: Connection, levels: string[]) =>
  levels.find((level) => level === BASE_LEVEL || Object.hasOwn(settings.levels, level)) ?? levels[0];

export async function begin(request: Request, beginning: Beginning): Promise<Reply> {
  const { app, path, tenant = request.query.get('tenant'), levels, silent, chooseAgain } = beginning;
  const wish: ConnectionHints = {
    connection: request.query.get('connection'),
    tenant,
    loginHint: request.query.get('login_hint')?.trim(),
  };
  const restart = `${path}?${request.event.rawQueryString}`;
  const remember = request.query.get('remember') === 'true';
  const purpose: Purpose = { ...beginning.purpose, app: app?.name, restart, loginHint: wish.loginHint, remember };
  request.about.app = app?.name;
  request.retryLink = { label: 'Try again', url: restart };
  if (!silent) purpose.passes = beginPass(request, purpose);

  const session = sessionReferenceIn(request, sessionGroupOf(app));
  const found = chooseAgain ? undefined : await findActive(await findSession(session, sessionGroupOf(app)), app);
  const wanted =
    found &&
    (wish.connection ?? found.session.connection) === found.session.connection &&
    (tenant ?? found.session.tenant) === found.session.tenant;
  const active = wanted ? found : undefined;
  if (active && suffices(active, beginning)) {
    const { url, save } = continueToApp(
      purpose.continuation,
      app,
      active.session.sid,
      active.session.sub,
      active.authentication,
    );
    await allSettledOrThrow([save?.(), app && touch(active, app)]);
    endPass(request, purpose);
    return redirect(url);
  }
  if (silent) throw new GatehouseError('login_required');

  // A step-up goes back to where the session came from; only a fresh sign-in may name someone else.
  const chosen =
    active && !(purpose.forceAuthn && wish.loginHint) ? active.connection : await chooseConnection(wish, app);
  if ('offered' in chosen) return chooser(request, beginning, chosen, remember);
  const level = levelFor(chosen, levels);
  const steppingUp = active?.connection === chosen && level !== undefined && level !== BASE_LEVEL;
  const loginHint = purpose.loginHint ?? (steppingUp ? active.session.profile.email : undefined);
  return redirectToIdp(
    request,
    chosen,
    { ...purpose, level, loginHint, remember: remember || active?.authentication.remembered },
    { session },
  );
}
