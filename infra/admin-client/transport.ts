import { setTimeout as sleep } from 'node:timers/promises';
import { AwsV4Signer } from 'aws4fetch';
import { defaultCredentials } from './credentials.ts';
import { AdminError, clientError, reasonOf, type AdminErrorCode, type AdminErrorDetails } from './errors.ts';
import type { AdminClientOptions } from './types.ts';

const TRIES = 3;

export type Send = <Reply>(
  method: 'GET' | 'POST' | 'PATCH' | 'DELETE',
  path: string[],
  /** The query of a GET or a DELETE, or else the body. */
  input?: object,
) => Promise<Reply>;

type Refusal = Partial<AdminErrorDetails & { code: AdminErrorCode; message: string }>;

/** A name such as ".." would lead to another route: from a user's link, say, to the user. */
function segment(name: string): string {
  if (/^[\w-]{1,200}$/.test(name)) return name;
  throw new AdminError('not_found', `Nothing can be called ${JSON.stringify(String(name).slice(0, 80))}.`, {
    remedy: 'Names and IDs have only letters, digits, "-" and "_".',
  });
}

function queryOf(input: object): string {
  const given = Object.entries(input).filter(([, value]) => value !== undefined);
  // Signature Version 4 writes a space as %20, never as "+".
  return given.map(([name, value]) => `${name}=${encodeURIComponent(String(value))}`).join('&');
}

function objectIn(text: string): object | undefined {
  try {
    const parsed: unknown = JSON.parse(text);
    return typeof parsed === 'object' && parsed !== null ? parsed : undefined;
  } catch {
    return undefined;
  }
}

function failureOf(status: number, { code, message = '', remedy, reference, expected, received }: Refusal = {}) {
  if (code && remedy) return new AdminError(code, message, { status, remedy, reference, expected, received });
  // API Gateway's own text for a bad signature quotes the session token, so it is not repeated.
  if (status === 403) return clientError('access_denied', 'API Gateway refused these credentials.', status);
  if (status === 429) return clientError('throttled', 'API Gateway throttled the request.', status);
  return clientError('reply_unexpected', `The answer (HTTP ${status}) did not come from the admin API.`, status);
}

/** Signs and sends requests. It repeats reads, and changes only when they were turned away unstarted. */
export function transport(options: AdminClientOptions): Send {
  const { adminUrl, region, credentials = defaultCredentials(region), timeoutMs = 35_000 } = options;

  async function exchange(method: string, url: URL, body?: string) {
    const keys = typeof credentials === 'function' ? await credentials() : credentials;
    const request = { url: url.href, method, body, headers: body ? { 'content-type': 'application/json' } : undefined };
    const { headers } = await new AwsV4Signer({ ...keys, ...request, region, service: 'execute-api' }).sign();
    // In a Lambda function, a connection that is kept dies unseen, and a change cannot be sent twice.
    headers.set('connection', 'close');
    const signal = AbortSignal.timeout(timeoutMs);
    try {
      const response = await fetch(url, { method, body, headers, signal, redirect: 'manual' });
      return { status: response.status, reply: objectIn(await response.text()) };
    } catch (error) {
      throw signal.aborted
        ? clientError('timed_out', `${url.origin} did not answer within ${timeoutMs} ms.`)
        : clientError('unreachable', `Cannot reach ${url.origin}: ${reasonOf(error)}`);
    }
  }

  return async <Reply>(method: string, path: string[], input?: object) => {
    const url = new URL([adminUrl.replace(/\/$/, ''), ...path.map(segment)].join('/'));
    const hasQuery = method === 'GET' || method === 'DELETE';
    if (hasQuery) url.search = queryOf(input ?? {});
    const body = hasQuery ? undefined : input && JSON.stringify(input);
    for (let tries = 1; ; tries++) {
      const { status, reply } = await exchange(method, url, body);
      if (status < 300 && reply) return reply as Reply;
      const repeatable = status === 429 || (method === 'GET' && status >= 500);
      if (!repeatable || tries === TRIES) throw failureOf(status, reply);
      await sleep((1 + Math.random()) * 100 * 2 ** tries);
    }
  };
}
