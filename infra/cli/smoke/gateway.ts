// What AWS does not document about API Gateway, and a deployed stack can show.
import { WebSocket } from 'ws';
import { reasonOf } from '../../admin-client/errors.ts';
import { expectAnswer, TIMEOUT_MS, UserAgent } from '../../demo/user-agent.ts';
import type { Step } from './steps.ts';

const BAD_TOKEN = 'no.such.token';

/** Routes behind `GatehouseAuthorizer`. */
export interface Guarded {
  /** A GET route of an HTTP API. */
  api?: string;
  /** A WebSocket API's stage. */
  socket?: string;
  /** An access token that the WebSocket API takes. No throwaway app can have a real API's audience. */
  token?: string;
}

async function challengeHeader(issuer: string): Promise<string> {
  const { headers } = expectAnswer(await new UserAgent(issuer).get('/userinfo', {}), 401, 'token_invalid');
  const name = [...headers.keys()].find((each) => each.endsWith('www-authenticate'));
  if (name === 'www-authenticate') return 'The gateway passes it on.';
  return `The gateway ${name ? `renames it to ${name}` : 'drops it'}, so clients must read the error from the body.`;
}

async function unknownPath(issuer: string): Promise<string> {
  const { status, code } = await new UserAgent(issuer).get('/saml/acs/', {});
  if (status >= 500) throw new Error(`The $default route answered HTTP ${status}.`);
  if (code === 'not_found') return "It gets Gatehouse's page.";
  return code ? 'The gateway ignores a slash at the end.' : `It gets HTTP ${status}, and not from Gatehouse.`;
}

async function refusalAt(url: string): Promise<string> {
  const options = { headers: { authorization: `Bearer ${BAD_TOKEN}` }, signal: AbortSignal.timeout(TIMEOUT_MS) };
  const { status } = await fetch(url, { ...options, redirect: 'manual' }).catch((error: unknown) => {
    throw new Error(`Cannot reach ${url}: ${reasonOf(error)}`);
  });
  if (status === 401) return 'An authorizer with simple responses can answer 401.';
  if (status === 403) return 'It is 403, as it must be with cacheTtl. Without that, the gateway cannot answer 401.';
  throw new Error(`Expected HTTP 401 or 403 from ${url}, and got ${status}. Is it a guarded GET route?`);
}

function handshake(url: string, token: string): Promise<number | undefined> {
  const socket = new WebSocket(url, { headers: { authorization: `Bearer ${token}` }, handshakeTimeout: TIMEOUT_MS });
  return new Promise<number | undefined>((resolve, reject) => {
    socket.on('open', () => resolve(101));
    socket.on('unexpected-response', (_request, response) => resolve(response.statusCode));
    socket.on('error', (error) => reject(new Error(`Cannot reach ${url}: ${reasonOf(error)}`)));
  }).finally(() => socket.terminate());
}

async function socketAuthorizer(url: string, token: string | undefined): Promise<string> {
  const refused = await handshake(url, BAD_TOKEN);
  if (refused !== 401) throw new Error(`Expected HTTP 401 for a bad token, and got ${refused}.`);
  if (!token) return 'A bad token gets 401. Set GATEHOUSE_TOKEN to see that a good one gets in.';
  const admitted = await handshake(url, token);
  if (admitted !== 101) throw new Error(`The token in GATEHOUSE_TOKEN got HTTP ${admitted}.`);
  return 'The gateway calls an authorizer that has no identity source.';
}

/** Each check by its name. None rests on another. */
export function gatewayChecks(issuer: string, { api, socket, token }: Guarded): Record<string, Step> {
  return {
    'see what becomes of WWW-Authenticate': () => challengeHeader(issuer),
    'see what an unknown path gets': () => unknownPath(issuer),
    ...(api && { 'refuse a bad token at an HTTP API': () => refusalAt(api) }),
    ...(socket && { 'authorize a WebSocket handshake': () => socketAuthorizer(socket, token) }),
  };
}
