import { isRecord } from '../../../lambda/authorizer/shapes.ts';
import { messageOf } from '../errors.ts';
import type { Handlers } from '../loopback.ts';
import { Authorizers, flattened, identitySourceValues, unauthorized } from './authorizers.ts';
import { eventV1, proxyEventV1 } from './events.ts';
import {
  asRefusal,
  headerOf,
  notRunHere,
  proxyResponse,
  readRequest,
  Refusal,
  repeatedHeaders,
  send,
} from './exchange.ts';
import type { Api, GatewayRequest, GatewayResponse } from './exchange.ts';
import { executeArn, invoke } from './integration.ts';
import { findRoute, findStage } from './paths.ts';
import { methodsOf, restStagesOf, type RestAuthorizerProperties } from './rest-resources.ts';
import { gatewayResponse, mockResponse } from './rest-responses.ts';

const badGateway = () => new Refusal(502, 'Internal server error');

/** A REST API, with Lambda proxy and mock integrations. */
export function restApi(api: Api): Handlers {
  const authorizers = new Authorizers(api);

  function authorize(id: string, request: GatewayRequest, event: ReturnType<typeof eventV1>, methodArn: string) {
    const { properties } = api.resources.byRef<RestAuthorizerProperties>('AWS::ApiGateway::Authorizer', id) ?? {};
    if (!properties) throw notRunHere('authorizer');
    const { Type: type, IdentitySource = '', AuthorizerResultTtlInSeconds: ttlSeconds = 300 } = properties;
    // Without a cache, a REQUEST authorizer is asked even when its sources are missing.
    const sources = type === 'TOKEN' || ttlSeconds > 0 ? IdentitySource.split(/\s*,\s*/) : [];
    const identity = identitySourceValues(sources, request, event);
    const pattern = properties.IdentityValidationExpression;
    if (type === 'TOKEN' && pattern && !new RegExp(`^(?:${pattern})$`).test(identity[0]!)) throw unauthorized();

    const { AuthorizerUri: uri, AuthorizerCredentials: role } = properties;
    const asked = { type, methodArn, ...(type === 'TOKEN' ? { authorizationToken: identity[0] } : event) };
    return authorizers.check({ id, kind: 'rest', uri, role, ttlSeconds }, identity, methodArn, asked);
  }

  async function answer(request: GatewayRequest): Promise<GatewayResponse> {
    const { stage, path } = findStage(restStagesOf(api), request.path);
    if (!stage) throw new Refusal(403, 'Forbidden');
    const found = findRoute(methodsOf(api), request.method, path.replace(/(.)\/$/, '$1'));
    if (!found) throw new Refusal(403, 'Missing Authentication Token', 'MISSING_AUTHENTICATION_TOKEN');
    const { route, parameters } = found;
    if (route.skipped) throw notRunHere('method');
    const place = { stage: stage.StageName, stageVariables: stage.Variables, resource: route.path, path, parameters };
    const event = eventV1(api, request, place, route.ResourceId);
    const source = `${stage.StageName}/${request.method}${path}`;
    const grant =
      route.AuthorizationType === 'CUSTOM'
        ? await authorize(route.AuthorizerId!, request, event, executeArn(api, source))
        : undefined;

    if (route.ApiKeyRequired && !headerOf(request, 'x-api-key')) throw new Refusal(403, 'Forbidden', 'INVALID_API_KEY');

    const { Type, Uri, Credentials, TimeoutInMillis = 29_000, IntegrationResponses } = route.Integration!;
    if (Type === 'MOCK') {
      if (!IntegrationResponses?.[0]) throw new Refusal(500, 'Internal server error', 'API_CONFIGURATION_ERROR');
      return mockResponse(IntegrationResponses[0], request);
    }
    const invoked = await invoke(
      api,
      { uri: Uri, role: Credentials, source, timeoutMs: TimeoutInMillis },
      proxyEventV1(event, request.body, grant && flattened(grant)),
    );
    if (invoked.failure === 'timeout') throw new Refusal(504, 'Endpoint request timed out', 'INTEGRATION_TIMEOUT');
    if (invoked.failure === 'too large') throw new Refusal(413, 'Request Too Long', 'REQUEST_TOO_LARGE');
    if (invoked.failure === 'forbidden') throw new Refusal(500, 'Internal server error', 'API_CONFIGURATION_ERROR');
    if (invoked.failure) throw badGateway();
    try {
      if (isRecord(invoked.result) && 'cookies' in invoked.result) throw new Error('cookies belongs to payload 2.0');
      return proxyResponse(invoked.result, repeatedHeaders);
    } catch (error) {
      api.warn(`The result for ${route.method} ${route.path} is malformed: ${messageOf(error)}.`);
      throw badGateway();
    }
  }

  return {
    async request(incoming, outgoing) {
      const response = readRequest(incoming).then((request) =>
        answer(request).catch((error) => gatewayResponse(api, asRefusal(error), request)),
      );
      send(outgoing, await response.catch((error) => asRefusal(error).response));
    },
  };
}
