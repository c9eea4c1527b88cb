import { isRecord } from '../../../lambda/authorizer/shapes.ts';
import { messageOf } from '../errors.ts';
import type { Handlers } from '../loopback.ts';
import { Authorizers, identitySourceValues } from './authorizers.ts';
import { isPreflight, withCors } from './cors.ts';
import { bodyV2, eventV1, eventV2, proxyEventV1, type Place } from './events.ts';
import { asRefusal, notRunHere, proxyResponse, readRequest, Refusal, repeatedHeaders, send } from './exchange.ts';
import type { Api, GatewayRequest, GatewayResponse, Pairs } from './exchange.ts';
import { executeArn, invoke } from './integration.ts';
import { checkJwt } from './jwt-authorizer.ts';
import { findRoute, findStage } from './paths.ts';
import { verifyCaller } from './signature.ts';
import { Throttle } from './throttle.ts';
import { authorizerOf, integrationOf, routesOf, settingsOf, stagesOf, type RouteProperties } from './v2-resources.ts';

const internalError = () => new Refusal(500, 'Internal Server Error');

/** An HTTP API. */
export function httpApi(api: Api): Handlers {
  const authorizers = new Authorizers(api);
  const throttle = new Throttle();

  function locate(request: GatewayRequest) {
    const { stage, path } = findStage(stagesOf(api), request.path);
    const routes = routesOf(api).map(({ properties, skipped }) => {
      const [method = '', template = ''] = properties.RouteKey.split(' ');
      return { ...properties, skipped, method, path: template };
    });
    const found = findRoute(routes, request.method, path);
    const route = found?.route ?? routes.find(({ RouteKey }) => RouteKey === '$default');
    if (!stage || !route) return undefined;
    const { StageName, StageVariables: stageVariables, DefaultRouteSettings, RouteSettings } = stage;
    const place = { stage: StageName, stageVariables, resource: route.path, path, parameters: found?.parameters ?? {} };
    return { route, place, limits: { ...DefaultRouteSettings, ...RouteSettings?.[route.RouteKey] } };
  }

  async function authorize(request: GatewayRequest, route: RouteProperties, place: Place) {
    if ((route.AuthorizationType ?? 'NONE') === 'NONE') return undefined;
    const arn = executeArn(api, `${place.stage}/${request.method}${place.path}`);
    if (route.AuthorizationType === 'AWS_IAM') return { iam: verifyCaller(api, request, arn) };

    const { authorizer, sources, version, jwt } = authorizerOf(api, route, 'http');
    const [v1, v2] = [eventV1(api, request, place, route.RouteKey), eventV2(api, request, place, route.RouteKey)];
    const identity = identitySourceValues(sources, request, {
      ...v2,
      requestContext: { ...v1.requestContext, ...v2.requestContext },
    });
    if (jwt) return { jwt: await checkJwt(api, identity.join(), jwt, route.AuthorizationScopes) };
    const event =
      version === '2.0'
        ? { ...v2, routeArn: arn, identitySource: sources.length ? identity : null }
        : { ...v1, version, methodArn: arn, identitySource: identity.join(), authorizationToken: identity.join() };
    const { context = null } = await authorizers.check(authorizer, identity, arn, { ...event, type: 'REQUEST' });
    return { lambda: context };
  }

  function payloadV2(request: GatewayRequest, place: Place, routeKey: string, authorizer?: object) {
    const event = eventV2(api, request, place, routeKey);
    return { ...event, ...bodyV2(request), requestContext: { ...event.requestContext, authorizer } };
  }

  /** Here the authorizer's context is not under the name of its kind. */
  function payloadV1(request: GatewayRequest, place: Place, routeKey: string, authorizer: object = {}) {
    const [context] = Object.values(authorizer) as unknown[];
    const event = proxyEventV1(eventV1(api, request, place, routeKey), request.body, context);
    return { version: '1.0', ...event, ...bodyV2(request) };
  }

  async function answer(request: GatewayRequest, gatewayPreflight: boolean): Promise<GatewayResponse> {
    const located = locate(request);
    const preflight = { status: 204, headers: [] };
    if (!located && gatewayPreflight) return preflight;
    if (!located) throw new Refusal(404, 'Not Found');
    const { route, place, limits } = located;
    if (route.skipped) throw notRunHere('authorization');
    if (api.throttle) throttle.admit(route.RouteKey, limits, api.clock.now());
    // A route that catches a preflight puts its authorizer in front of it.
    const authorizer = await authorize(request, route, place);
    if (gatewayPreflight) return preflight;

    const { version, ...integration } = integrationOf(api, route);
    const source = route.path ? `${place.stage}/${request.method}${route.path}` : `${place.stage}/$default`;
    const event = (version === '1.0' ? payloadV1 : payloadV2)(request, place, route.RouteKey, authorizer);
    const invoked = await invoke(api, { ...integration, source }, event);
    if (invoked.failure === 'timeout') throw new Refusal(503, 'Service Unavailable');
    if (invoked.failure === 'too large') throw new Refusal(413, 'Request Entity Too Large');
    if (invoked.failure) throw internalError();
    try {
      return version === '1.0' ? proxyResponse(invoked.result, repeatedHeaders) : responseOf(invoked.result);
    } catch (error) {
      api.warn(`The result for ${route.RouteKey} is malformed: ${messageOf(error)}.`);
      throw internalError();
    }
  }

  async function answerWithCors(request: GatewayRequest): Promise<GatewayResponse> {
    const cors = settingsOf(api)?.CorsConfiguration;
    if (!cors) return answer(request, false);
    const response = await answer(request, isPreflight(request)).catch((error) => asRefusal(error).response);
    return withCors(cors, request, response);
  }

  return {
    async request(incoming, outgoing) {
      const response = readRequest(incoming).then(answerWithCors);
      send(outgoing, await response.catch((error) => asRefusal(error).response));
    },
  };
}

function responseOf(result: unknown): GatewayResponse {
  if (isRecord(result) && 'statusCode' in result) {
    return proxyResponse(result, ({ cookies }) =>
      ((cookies ?? []) as string[]).map((cookie) => ['set-cookie', cookie]),
    );
  }
  const headers: Pairs = [['content-type', 'application/json']];
  return { status: 200, headers, body: typeof result === 'string' ? result : JSON.stringify(result) };
}
