// What a deploy refuses: either AWS would, or the runner could not do as AWS does.
import type { Resources, Wanted } from '../cloudformation/resources.ts';
import { Unsupported } from '../errors.ts';
import type { MethodProperties, RestAuthorizerProperties } from './rest-resources.ts';
import type {
  ApiProperties,
  AuthorizerProperties,
  IntegrationProperties,
  RouteProperties,
  StageProperties,
} from './v2-resources.ts';

const MAX_AUTHORIZERS = 10;
const ACCOUNT_THROTTLE = { ThrottlingRateLimit: 10_000, ThrottlingBurstLimit: 5000 };

function supported(what: string, value: string | undefined, known: string[]): void {
  if (!known.includes(value ?? 'NONE')) throw new Unsupported(`The local runner does not run the ${what} ${value}.`);
}

const isHttp = (resources: Resources, apiId: string) =>
  resources.byRef<ApiProperties>('AWS::ApiGatewayV2::Api', apiId)?.properties.ProtocolType === 'HTTP';

function checkAuthorizerCount({ type, name }: Wanted, resources: Resources, api: object): void {
  const others = resources.ofType(type, api).filter((other) => other.name !== name);
  if (others.length >= MAX_AUTHORIZERS) throw new Error(`An API may have ${MAX_AUTHORIZERS} authorizers.`);
}

export function checkStage({ DefaultRouteSettings = {}, RouteSettings = {} }: Partial<StageProperties>): void {
  for (const limits of [DefaultRouteSettings, ...Object.values(RouteSettings)]) {
    for (const [name, most] of Object.entries(ACCOUNT_THROTTLE) as [keyof typeof ACCOUNT_THROTTLE, number][]) {
      if ((limits[name] ?? 0) > most) throw new Error(`${name} is ${limits[name]}, and the account allows ${most}.`);
    }
  }
}

export function checkRoute({ type, name, properties }: Wanted<RouteProperties>, resources: Resources): void {
  const { ApiId, RouteKey, AuthorizationType } = properties;
  supported('authorization', AuthorizationType, [
    'NONE',
    'CUSTOM',
    ...(isHttp(resources, ApiId) ? ['AWS_IAM', 'JWT'] : []),
  ]);
  if (resources.ofType(type, { ApiId, RouteKey }).some((other) => other.name !== name)) {
    throw new Error(`The route ${RouteKey} already exists.`);
  }
}

export function checkIntegration({ properties }: Wanted<IntegrationProperties>, resources: Resources): void {
  supported('integration', properties.IntegrationType, ['AWS_PROXY']);
  if (isHttp(resources, properties.ApiId)) supported('payload format', properties.PayloadFormatVersion, ['1.0', '2.0']);
}

export function checkAuthorizer(wanted: Wanted<AuthorizerProperties>, resources: Resources): void {
  const { ApiId, AuthorizerType, AuthorizerResultTtlInSeconds: ttl, IdentitySource } = wanted.properties;
  supported('authorizer type', AuthorizerType, ['REQUEST', 'JWT']);
  checkAuthorizerCount(wanted, resources, { ApiId });
  if (ttl !== undefined && !isHttp(resources, ApiId)) throw new Error('A WebSocket authorizer has no cache.');
  if (ttl && !IdentitySource?.length) throw new Error('An authorizer with a cache needs an identity source.');
}

export function checkMethod({ properties }: Wanted<MethodProperties>): void {
  supported('authorization', properties.AuthorizationType, ['NONE', 'CUSTOM']);
  supported('integration', properties.Integration?.Type, ['AWS_PROXY', 'MOCK']);
}

export function checkRestAuthorizer(wanted: Wanted<RestAuthorizerProperties>, resources: Resources): void {
  const { RestApiId, Type, AuthorizerResultTtlInSeconds: ttl = 300, IdentitySource } = wanted.properties;
  supported('authorizer type', Type, ['TOKEN', 'REQUEST']);
  checkAuthorizerCount(wanted, resources, { RestApiId });
  if (ttl && !IdentitySource) throw new Error('An authorizer with a cache needs an identity source.');
}

/** What AWS would refuse some requests for, by the property that asks for it. */
const UNENFORCED: Record<string, string> = {
  ApiKeyRequired: "The local runner does not check an API key's value.",
  Policy: "The local runner does not apply an API's resource policy.",
  RequestValidatorId: 'The local runner does not validate requests.',
  ModelSelectionExpression: 'The local runner does not validate requests.',
};

/** For a REST API, a method or a route. */
export function unenforced({ properties }: Wanted): string[] {
  const given = properties as Record<string, unknown> & { EndpointConfiguration?: { Types?: string[] } };
  const isPrivate = given.EndpointConfiguration?.Types?.includes('PRIVATE');
  return [
    ...Object.entries(UNENFORCED).flatMap(([name, gap]) => (given[name] ? gap : [])),
    ...(isPrivate ? ['The local runner does not keep an API private.'] : []),
  ];
}
