// The resources that make up a REST API.
import type { Api } from './exchange.ts';

export interface MethodProperties {
  RestApiId: string;
  ResourceId: string;
  HttpMethod: string;
  AuthorizationType?: string;
  AuthorizerId?: string;
  ApiKeyRequired?: boolean;
  Integration?: {
    Type: string;
    Uri: string;
    Credentials?: string;
    TimeoutInMillis?: number;
    IntegrationResponses?: ResponseProperties[];
  };
}

/** A mock integration's response, or a gateway response. */
export interface ResponseProperties {
  StatusCode?: string;
  ResponseParameters?: Record<string, string>;
  ResponseTemplates?: Record<string, string>;
}

export interface RestAuthorizerProperties {
  RestApiId: string;
  Type: string;
  AuthorizerUri: string;
  AuthorizerCredentials?: string;
  AuthorizerResultTtlInSeconds?: number;
  IdentitySource?: string;
  IdentityValidationExpression?: string;
}

export const restStagesOf = ({ resources, id }: Api) =>
  resources.ofType<{ RestApiId: string; StageName: string; Variables?: Record<string, string> }>(
    'AWS::ApiGateway::Stage',
    { RestApiId: id },
  );

export function methodsOf({ resources, id }: Api) {
  function pathOf(resourceId: string): string {
    const resource = resources.byRef<{ ParentId: string; PathPart: string }>('AWS::ApiGateway::Resource', resourceId);
    return resource ? `${pathOf(resource.properties.ParentId)}/${resource.properties.PathPart}` : '';
  }
  const methods = resources.declared<MethodProperties>('AWS::ApiGateway::Method', { RestApiId: id });
  return methods.map(({ properties, skipped }) => ({
    ...properties,
    skipped,
    method: properties.HttpMethod,
    path: pathOf(properties.ResourceId) || '/',
  }));
}

export const gatewayResponseOf = ({ resources, id }: Api, ResponseType: string) =>
  resources.ofType<ResponseProperties & { RestApiId: string; ResponseType: string }>(
    'AWS::ApiGateway::GatewayResponse',
    { RestApiId: id, ResponseType },
  )[0]?.properties;
