import { Checklist } from '../errors/checks.ts';
import { GatehouseError, hasCode } from '../errors/index.ts';
import { logFailure } from '../http/failure.ts';
import { passwordPage } from '../http/pages/sign-in.ts';
import { withQuery, type Reply } from '../http/reply.ts';
import { required, type Request } from '../http/request.ts';
import { conclude, findAttempt, identify, openAttempt, type OpenAttempt } from './attempts.ts';
import { isSsoOnly } from './choose-connection.ts';
import { throttled } from './password-throttle.ts';
import { profileOf } from './profile.ts';
import { traceFailure } from './traces.ts';

async function refuseSsoOnly(request: Request, { attempt }: OpenAttempt, address: string | undefined): Promise<void> {
  if (!(await isSsoOnly(address))) return;
  const [path = '', query] = attempt.purpose.restart.split(/\?(.*)/);
  const again = {
    ...Object.fromEntries(new URLSearchParams(query)),
    connection: undefined,
    tenant: undefined,
    login_hint: address,
  };
  request.retryLink = { label: 'Use company sign-in', url: withQuery(path.startsWith('/t/') ? '/login' : path, again) };
  throw new GatehouseError('sso_required');
}

/** POST /login/password */
export async function passwordCallback(request: Request): Promise<Reply> {
  request.assertOwnForm();
  const { form } = request;
  const handle = required(form, 'attempt');
  const open = await openAttempt(request, await findAttempt(handle), ({ settings }) => settings.type === 'password');
  const username = form.get('username')?.trim() ?? '';
  const remember = form.get('remember') === 'true';
  await refuseSsoOnly(request, open, username);
  try {
    const identity = await throttled(open.connection, username, request.address, () => identify(request, open, form));
    // A user name need not look like the address behind it.
    const { email } = profileOf(identity, open.connection.settings, new Checklist());
    const addresses = new Set([identity.subject, email, ...(identity.attributes.email ?? [])]);
    for (const address of addresses) await refuseSsoOnly(request, open, address);
    return await conclude(request, open, identity, { ...open.attempt.purpose, remember });
  } catch (error) {
    if (!hasCode(error, 'password_refused', 'too_many_guesses')) throw error;
    logFailure(request, error);
    await traceFailure(request, error);
    const problem = [error.entry.message, error.details.shown].filter(Boolean).join(' ');
    return passwordPage({
      handle,
      username,
      remember,
      problem,
      reference: request.reference,
      status: error.entry.status,
    });
  }
}
