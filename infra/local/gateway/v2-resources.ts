// The resources that HTTP and WebSocket APIs share.
import type { Authorizer } from './authorizers.ts';
import type { Cors } from './cors.ts';
import { notRunHere, type Api } from './exchange.ts';
import type { Limits } from './throttle.ts';

export interface ApiProperties {
  ProtocolType?: string;
  CorsConfiguration?: Cors;
  RouteSelectionExpression?: string;
}

export interface StageProperties {
  ApiId: string;
  StageName: string;
  StageVariables?: Record<string, string>;
  DefaultRouteSettings?: Limits;
  RouteSettings?: Record<string, Limits>;
}

export interface RouteProperties {
  ApiId: string;
  RouteKey: string;
  Target?: string;
  AuthorizationType?: string;
  AuthorizerId?: string;
  AuthorizationScopes?: string[];
}

export interface IntegrationProperties {
  ApiId: string;
  IntegrationType: string;
  IntegrationUri: string;
  CredentialsArn?: string;
  PayloadFormatVersion?: string;
  TimeoutInMillis?: number;
}

export interface AuthorizerProperties {
  ApiId: string;
  AuthorizerType: string;
  AuthorizerUri: string;
  AuthorizerCredentialsArn?: string;
  AuthorizerPayloadFormatVersion?: string;
  AuthorizerResultTtlInSeconds?: number;
  EnableSimpleResponses?: boolean;
  IdentitySource?: string[];
  JwtConfiguration?: { Issuer: string; Audience: string[] };
}

export const settingsOf = ({ resources, id }: Api) =>
  resources.byRef<ApiProperties>('AWS::ApiGatewayV2::Api', id)?.properties;

export const stagesOf = ({ resources, id }: Api) =>
  resources.ofType<StageProperties>('AWS::ApiGatewayV2::Stage', { ApiId: id });

export const routesOf = ({ resources, id }: Api) =>
  resources.declared<RouteProperties>('AWS::ApiGatewayV2::Route', { ApiId: id });

export function integrationOf({ resources }: Api, { Target }: RouteProperties) {
  const found = resources.byRef<IntegrationProperties>('AWS::ApiGatewayV2::Integration', Target?.split('/')[1]);
  if (!found) throw notRunHere('integration');
  const { IntegrationUri: uri, CredentialsArn: role, TimeoutInMillis: timeoutMs = 30_000 } = found.properties;
  return { uri, role, timeoutMs, version: found.properties.PayloadFormatVersion };
}

export function authorizerOf({ resources }: Api, { AuthorizerId }: RouteProperties, kind: Authorizer['kind']) {
  const found = resources.byRef<AuthorizerProperties>('AWS::ApiGatewayV2::Authorizer', AuthorizerId);
  if (!found) throw notRunHere('authorizer');
  const { properties } = found;
  const authorizer: Authorizer = {
    id: found.ref,
    kind,
    uri: properties.AuthorizerUri,
    role: properties.AuthorizerCredentialsArn,
    ttlSeconds:
      properties.AuthorizerResultTtlInSeconds ?? (kind === 'http' && properties.IdentitySource?.length ? 300 : 0),
    simple: properties.EnableSimpleResponses,
  };
  const { IdentitySource: sources = [], AuthorizerPayloadFormatVersion: version, JwtConfiguration: jwt } = properties;
  return { authorizer, sources, version, jwt };
}
