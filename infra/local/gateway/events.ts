import { randomUUID } from 'node:crypto';
import { ACCOUNT } from '../account.ts';
import { grouped, headerOf, mapValues, requestTime, unlessEmpty, valuesOf } from './exchange.ts';
import type { Api, GatewayRequest } from './exchange.ts';

const TEXT_TYPES = /^(text\/|application\/(json|xml|javascript)\s*(;|$))/i;

const UNSIGNED_CALLER = {
  ...{ accessKey: null, accountId: null, apiKey: null, apiKeyId: null, caller: null, clientCert: null },
  ...{ cognitoAuthenticationProvider: null, cognitoAuthenticationType: null, cognitoIdentityId: null },
  ...{ cognitoIdentityPoolId: null, principalOrgId: null, user: null, userArn: null },
};

/** Where a request landed. */
export interface Place {
  stage: string;
  stageVariables?: Record<string, string>;
  /** The route's path, with its `{parameters}`. */
  resource: string;
  /** The request's path, without the stage. */
  path: string;
  parameters: Record<string, string>;
}

type Source = Pick<Api, 'id'> & { clock: { now(): number } };

function commonContext(api: Source, request: GatewayRequest, stage: string) {
  const domainName = headerOf(request, 'host');
  const domainPrefix = domainName.split(/[.:]/)[0]!;
  return { accountId: ACCOUNT, apiId: api.id, domainName, domainPrefix, requestId: randomUUID(), stage };
}

/** Payload 2.0 without the body. What is empty is left out. */
export function eventV2(api: Source, request: GatewayRequest, place: Place, routeKey: string) {
  const { method, path, query, sourceIp } = request;
  const joined = (pairs: Iterable<[string, string]>) => mapValues(grouped(pairs), (values) => values.join(','));
  const { cookie, ...headers } = joined(request.headers.map(([name, value]) => [name.toLowerCase(), value]));
  const cookies = valuesOf(request.headers, 'cookie').flatMap((line) => line.split(/;\s*/).filter(Boolean));
  const now = api.clock.now();
  delete headers.connection;
  return {
    version: '2.0',
    routeKey,
    rawPath: path,
    rawQueryString: query,
    cookies: cookie ? cookies : undefined,
    headers: { ...headers, 'content-length': String(request.body.length) },
    queryStringParameters: unlessEmpty(joined(new URLSearchParams(query))),
    pathParameters: unlessEmpty(place.parameters),
    stageVariables: place.stageVariables,
    requestContext: {
      ...commonContext(api, request, place.stage),
      http: { method, path, protocol: 'HTTP/1.1', sourceIp, userAgent: headerOf(request, 'user-agent') },
      routeKey,
      time: requestTime(now),
      timeEpoch: now,
    },
  };
}

export function bodyV2(request: GatewayRequest) {
  if (request.body.length === 0) return { isBase64Encoded: false };
  const isText = TEXT_TYPES.test(headerOf(request, 'content-type'));
  return { body: request.body.toString(isText ? 'utf8' : 'base64'), isBase64Encoded: !isText };
}

/** The headers, query and context that REST and WebSocket events share. */
export function partsV1(api: Source, request: GatewayRequest, stage: string) {
  const multiValueHeaders = grouped(request.headers);
  const multiValueQueryStringParameters = grouped(new URLSearchParams(request.query.replaceAll(';', '&')));
  const now = api.clock.now();
  return {
    headers: mapValues(multiValueHeaders, (values) => values.at(-1)!),
    multiValueHeaders,
    queryStringParameters: mapValues(multiValueQueryStringParameters, (values) => values.at(-1)!),
    multiValueQueryStringParameters,
    requestContext: {
      ...commonContext(api, request, stage),
      extendedRequestId: randomUUID(),
      requestTime: requestTime(now),
      requestTimeEpoch: now,
      identity: { ...UNSIGNED_CALLER, sourceIp: request.sourceIp, userAgent: headerOf(request, 'user-agent') },
    },
  };
}

/** Payload 1.0 without the body, as authorizers get it: empty maps are `{}`. */
export function eventV1(api: Source, request: GatewayRequest, place: Place, resourceId: string) {
  const { requestContext, ...parts } = partsV1(api, request, place.stage);
  const { method: httpMethod, path } = request;
  return {
    resource: place.resource,
    path: place.path,
    httpMethod,
    ...parts,
    pathParameters: place.parameters,
    stageVariables: place.stageVariables ?? {},
    requestContext: {
      ...requestContext,
      resourceId,
      resourcePath: place.resource,
      httpMethod,
      path,
      protocol: 'HTTP/1.1',
    },
  };
}

/** Payload 1.0 as an integration gets it: empty maps are `null`. */
export function proxyEventV1<Authorizer>(event: ReturnType<typeof eventV1>, body: Buffer, authorizer: Authorizer) {
  return {
    ...event,
    queryStringParameters: unlessEmpty(event.queryStringParameters) ?? null,
    multiValueQueryStringParameters: unlessEmpty(event.multiValueQueryStringParameters) ?? null,
    pathParameters: unlessEmpty(event.pathParameters) ?? null,
    stageVariables: unlessEmpty(event.stageVariables) ?? null,
    requestContext: { ...event.requestContext, authorizer },
    body: body.toString() || null,
    isBase64Encoded: false,
  };
}
