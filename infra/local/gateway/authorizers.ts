import { LRUCache } from 'lru-cache';
import { isRecord } from '../../../lambda/authorizer/shapes.ts';
import { messageOf } from '../errors.ts';
import { decide, statementsOf, type PolicyDocument } from '../services/policy.ts';
import { headerOf, mapValues, Refusal, type Api, type GatewayRequest } from './exchange.ts';
import { invoke } from './integration.ts';

const TIMEOUT_MS = 10_000;
const MAX_ARN_BYTES = 1600;
const MAX_POLICY_RESOURCE_LENGTH = 512;
const MAX_WEBSOCKET_REPLY_BYTES = 8192;

export interface Authorizer {
  id: string;
  kind: 'http' | 'rest' | 'websocket';
  uri: string;
  role?: string;
  ttlSeconds: number;
  /** Whether it answers `{isAuthorized}` in place of a policy. */
  simple?: boolean;
}

export interface Admission {
  principalId?: string;
  context?: Record<string, unknown>;
}

interface Reply extends Admission {
  isAuthorized?: boolean;
  policyDocument: PolicyDocument;
}

export const unauthorized = () => new Refusal(401, 'Unauthorized', 'UNAUTHORIZED');

/** The values of an authorizer's identity sources, in any of the three APIs' syntaxes. One that is missing means 401. */
export function identitySourceValues(
  sources: string[],
  request: GatewayRequest,
  event: { requestContext: object; stageVariables?: object },
): string[] {
  return sources.map((source) => {
    const [, place, name = ''] =
      /^\$?(?:(?:method|route)\.)?(?:request\.)?(header|querystring|context|stageVariables)\.(.+)$/.exec(source) ?? [];
    let value: unknown;
    if (place === 'header') value = headerOf(request, name);
    else if (place === 'querystring') value = new URLSearchParams(request.query).getAll(name).join(',');
    else if (place === 'stageVariables') value = valueAt(event.stageVariables, name);
    else if (place === 'context') value = valueAt(event.requestContext, name);
    if (typeof value !== 'string' || value === '') throw unauthorized();
    return value;
  });
}

export const valueAt = (root: unknown, path: string) =>
  path.split('.').reduce((value, name) => (isRecord(value) ? value[name] : undefined), root);

/** What a REST or WebSocket integration learns: every context value has become a string. */
export const flattened = ({ principalId, context = {} }: Admission) => ({
  ...mapValues(context, String),
  principalId,
  integrationLatency: 0,
});

/** One API's Lambda authorizers, and its cache of their replies. */
export class Authorizers {
  private readonly cache = new LRUCache<string, { reply: Reply; expiresAt: number }>({ max: 10_000 });
  private readonly api: Api;

  constructor(api: Api) {
    this.api = api;
  }

  async check(authorizer: Authorizer, identity: string[], resource: string, event: object): Promise<Admission> {
    if (Buffer.byteLength(resource) > MAX_ARN_BYTES) throw new Refusal(414, 'Request URI too long');
    const key = JSON.stringify([authorizer, identity]);
    const cached = this.cache.get(key);
    let reply = cached && cached.expiresAt > this.api.clock.now() ? cached.reply : undefined;
    if (!reply) {
      reply = await this.ask(authorizer, identity, event);
      const expiresAt = this.api.clock.now() + authorizer.ttlSeconds * 1000;
      if (authorizer.ttlSeconds > 0) this.cache.set(key, { reply, expiresAt });
    }

    const allowed = authorizer.simple
      ? reply.isAuthorized
      : decide(statementsOf(reply.policyDocument), { action: 'execute-api:Invoke', resource }) === 'allow';
    if (allowed) return reply;
    const message = authorizer.kind === 'http' ? 'Forbidden' : 'User is not authorized to access this resource';
    throw Object.assign(new Refusal(403, message, 'ACCESS_DENIED'), { context: reply.context });
  }

  private async ask(authorizer: Authorizer, identity: string[], event: object): Promise<Reply> {
    const { id, kind, uri, role } = authorizer;
    const failure = (type: string) => new Refusal(500, kind === 'http' ? 'Internal Server Error' : '', type);
    const invoked = await invoke(this.api, { uri, role, source: `authorizers/${id}`, timeoutMs: TIMEOUT_MS }, event);
    if (invoked.failure === 'threw' && invoked.message === 'Unauthorized' && kind !== 'http') throw unauthorized();
    if (invoked.failure === 'forbidden') throw failure('AUTHORIZER_CONFIGURATION_ERROR');
    if (invoked.failure) throw failure('AUTHORIZER_FAILURE');

    const { result } = invoked;
    const asksFor401 = isRecord(result) && result.errorMessage === 'Unauthorized';
    if (asksFor401 && kind === 'http' && identity.length === 0) throw unauthorized();
    try {
      return checkedReply(result, authorizer);
    } catch (error) {
      this.api.warn(`An authorizer's reply is malformed: ${messageOf(error)}.`);
      throw failure('AUTHORIZER_CONFIGURATION_ERROR');
    }
  }
}

function checkedReply(result: unknown, { kind, simple }: Authorizer): Reply {
  if (!isRecord(result)) throw new Error('it is not an object');
  const { context = {}, isAuthorized, principalId, policyDocument } = result;
  if (!isRecord(context)) throw new Error('context is not an object');
  if (kind === 'http' && 'claims' in context) throw new Error('context has the reserved key claims');
  if (kind !== 'http' && Object.values(context).some((value) => typeof value === 'object')) {
    throw new Error('context holds more than strings, numbers and booleans');
  }
  if (kind === 'websocket' && Buffer.byteLength(JSON.stringify(result)) > MAX_WEBSOCKET_REPLY_BYTES) {
    throw new Error(`it is over ${MAX_WEBSOCKET_REPLY_BYTES} bytes`);
  }
  if (simple) {
    if (typeof isAuthorized !== 'boolean') throw new Error('isAuthorized is not a boolean');
  } else {
    if (typeof principalId !== 'string' || !isRecord(policyDocument))
      throw new Error('it needs principalId and a policy');
    if (![policyDocument.Statement].flat().every(isStatement)) throw new Error('its policy has a bad statement');
  }
  return result as unknown as Reply;
}

const isStatement = (statement: unknown) =>
  isRecord(statement) &&
  (statement.Effect === 'Allow' || statement.Effect === 'Deny') &&
  [statement.Action, statement.Resource]
    .flat()
    .every((value) => typeof value === 'string' && value.length <= MAX_POLICY_RESOURCE_LENGTH);
