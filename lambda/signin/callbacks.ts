// Where each protocol's answer arrives, and where it names its attempt.
import { GatehouseError } from '../errors/index.ts';
import type { Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { findAttempt, finishAttempt, openAttempt } from './attempts.ts';
import { takeUnsolicited } from './idp-initiated.ts';

function assertPresent(request: Request, name: string): void {
  request.retryLink = { label: 'Sign in', url: '/login' };
  if (request.method !== 'POST' || !request.form.has(name))
    throw new GatehouseError('response_missing', { expected: `a POST with ${name}` });
}

/** POST /saml/acs */
export async function samlAcs(request: Request): Promise<Reply> {
  assertPresent(request, 'SAMLResponse');
  const stored = await findAttempt(request.form.get('RelayState'));
  if (!stored) return takeUnsolicited(request);
  return finishAttempt(
    request,
    await openAttempt(request, stored, ({ settings }) => settings.type === 'saml'),
    request.form,
  );
}

/** POST /wsfed */
export async function wsfedCallback(request: Request): Promise<Reply> {
  const stored = await findAttempt(request.form.get('wctx'));
  return finishAttempt(
    request,
    await openAttempt(request, stored, ({ settings }) => settings.type === 'wsfed'),
    request.form,
  );
}

/** GET and POST /oauth/{connection}/callback. A path each keeps one provider's code from reaching another (RFC 9700 §4.4). */
export async function oauthCallback(request: Request): Promise<Reply> {
  const stored = await findAttempt(request.params.get('state'));
  const open = await openAttempt(
    request,
    stored,
    ({ name, settings }) => name === request.pathParameter('connection') && ['oidc', 'oauth2'].includes(settings.type),
  );
  return finishAttempt(request, open, request.params);
}
