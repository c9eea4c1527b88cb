// Events as a handler gets them behind `GatehouseAuthorizer`, made by the code that the authorizer and the runner use.
import { ACCESS_TOKEN_SECONDS, BASE_LEVEL } from '../../lambda/authorizer/contract.ts';
import { contextOf, socketContextOf, type Identity } from '../../lambda/authorizer/identity.ts';
import { bodyV2, eventV1, eventV2, partsV1, proxyEventV1 } from '../local/gateway/events.ts';
import type { GatewayRequest } from '../local/gateway/exchange.ts';

/** The caller's claims. Those that every token has are filled in. */
export type TestIdentity = Partial<Identity>;

export interface EventRequest {
  /** @default 'GET /' */
  readonly route?: string;
  /** A value for each `{parameter}` in the route. */
  readonly pathParameters?: Record<string, string>;
  readonly query?: Record<string, string>;
  readonly headers?: Record<string, string>;
  /** Text, or a value to send as JSON. */
  readonly body?: unknown;
}

const EVENT_TYPES = new Map<string, 'CONNECT' | 'DISCONNECT'>([
  ['$connect', 'CONNECT'],
  ['$disconnect', 'DISCONNECT'],
]);

const API = { id: 'test', clock: Date };

function whole(claims: TestIdentity): Identity {
  const iat = Math.floor(Date.now() / 1000);
  const always = { iss: 'https://gatehouse.invalid', aud: 'api', sub: 'test-user', client_id: 'test-app' };
  const { principal = 'person', levels = [] } = claims;
  const acr = principal === 'person' ? (levels.at(-1) ?? BASE_LEVEL) : undefined;
  return { ...always, iat, exp: iat + ACCESS_TOKEN_SECONDS, principal, acr, ...claims };
}

const textOf = (body: unknown = '') => (typeof body === 'string' ? body : JSON.stringify(body));

function read({ route = 'GET /', pathParameters = {}, query, headers, body }: EventRequest, stage: string) {
  const [, method, resource] = /^([A-Z]+) (\/\S*)$/.exec(route) ?? [];
  if (!method || !resource) throw new TypeError(`route must be a method and a path, such as "GET /orders/{id}".`);
  const path = resource.replace(/\{(\w+)(\+?)\}/g, (_all, name: string, greedy: string) => {
    const value = pathParameters[name];
    if (value === undefined) throw new TypeError(`pathParameters needs "${name}", which the route has.`);
    return greedy ? encodeURI(value) : encodeURIComponent(value);
  });
  const usual = { host: 'api.invalid', ...(body !== undefined && { 'content-type': 'application/json' }) };
  const given = Object.entries(headers ?? {});
  const unset = Object.entries(usual).filter(([name]) => !given.some(([other]) => other.toLowerCase() === name));
  const request: GatewayRequest = {
    ...{ method, path, query: new URLSearchParams(query).toString(), sourceIp: '192.0.2.1' },
    ...{ headers: [...unset, ...given], body: Buffer.from(textOf(body)) },
  };
  return { route, request, place: { stage, resource, path, parameters: pathParameters } };
}

const flattened = (identity: Identity, context = contextOf(identity)) => ({
  ...context,
  principalId: identity.sub,
  integrationLatency: 0,
});

/** An HTTP API's event (payload 2.0). */
export function authorizedEvent(identity: TestIdentity = {}, details: EventRequest = {}) {
  const { route, request, place } = read(details, '$default');
  const event = eventV2(API, request, place, route);
  const authorizer = { lambda: contextOf(whole(identity)) };
  return { ...event, ...bodyV2(request), requestContext: { ...event.requestContext, authorizer } };
}

/** A REST API's event. */
export function authorizedRestEvent(identity: TestIdentity = {}, details: EventRequest = {}) {
  const { request, place } = read(details, 'prod');
  return proxyEventV1(eventV1(API, request, place, 'test'), request.body, flattened(whole(identity)));
}

/** A WebSocket API's event. `route` is a route key, and by default `$default`. */
export function authorizedWebSocketEvent(
  identity: TestIdentity = {},
  { route = '$default', body }: Pick<EventRequest, 'route' | 'body'> = {},
) {
  const claims = whole(identity);
  const { requestContext } = partsV1(API, read({}, 'prod').request, 'prod');
  const eventType = EVENT_TYPES.get(route) ?? ('MESSAGE' as const);
  const connection = {
    connectionId: 'test',
    connectedAt: Date.now(),
    messageId: 'test',
    messageDirection: 'IN' as const,
  };
  const authorizer = flattened(claims, socketContextOf(claims));
  return {
    requestContext: { ...requestContext, ...connection, routeKey: route, eventType, authorizer },
    body: textOf(body) || undefined,
    isBase64Encoded: false,
  };
}
