// The one place where errors become responses.
import { GatehouseError, hasCode } from '../errors/index.ts';
import { describeError, log } from '../runtime/log.ts';
import { errorPage } from './pages/messages.ts';
import { json, type Reply } from './reply.ts';
import type { Request } from './request.ts';

/** Who reads the answer: a person, an app, or the owner, who alone may see the details. */
export type Audience = 'person' | 'app' | 'owner';

export function asGatehouseError(error: unknown): GatehouseError {
  if (error instanceof GatehouseError) return error;
  const timedOut = error instanceof Error && error.name === 'TimeoutError';
  return new GatehouseError(timedOut ? 'store_unavailable' : 'internal_error', {
    detail: describeError(error),
    cause: error,
  });
}

export function logFailure(request: Request, failure: GatehouseError): void {
  const { code, details, entry } = failure;
  const clip = (text?: string) => text?.slice(0, 600);
  const frames =
    hasCode(failure, 'internal_error') && details.cause instanceof Error
      ? details.cause.stack?.match(/^ +at .*/gm)
      : undefined;
  log[entry.status >= 500 ? 'error' : 'warn']('refused', {
    reference: request.reference,
    route: request.event.routeKey,
    ...request.about,
    code,
    check: details.check ?? code,
    expected: clip(details.expected),
    received: clip(details.received),
    detail: clip(details.detail),
    side: entry.side,
    remedy: entry.remedy,
    frames,
  });
}

/** RFC 6749 §5.2's form, with our own code and reference beside it. */
export function oauthError({ reference }: Request, { code, entry, details }: GatehouseError) {
  const description = [entry.message, details.shown].filter(Boolean).join(' ');
  return {
    error: entry.oauth ?? (entry.status >= 500 ? 'server_error' : 'invalid_request'),
    error_description: description.replace(/[^\x20\x21\x23-\x5b\x5d-\x7e]/g, '?'),
    code,
    reference,
  };
}

export function failureReply(request: Request, error: unknown, audience: Audience): Reply {
  const failure = asGatehouseError(error);
  const { code, entry, details, message } = failure;
  logFailure(request, failure);
  if (audience === 'person') return errorPage(failure, request.reference, request.retryLink);
  if (audience === 'app') return json(oauthError(request, failure), entry.status);
  const { expected, received } = details;
  return json({ code, message, remedy: entry.remedy, expected, received, reference: request.reference }, entry.status);
}
