import type * as Aws from 'aws-lambda';
import { authorizedEvent, authorizedRestEvent, authorizedWebSocketEvent } from 'gatehouse-sso/testing';

export const http: Aws.APIGatewayProxyEventV2WithLambdaAuthorizer<Record<string, string>> = authorizedEvent();
export const rest: Aws.APIGatewayProxyEvent = authorizedRestEvent({ tenant: 'acme' });
export const socket: Aws.APIGatewayProxyWebsocketEventV2 = authorizedWebSocketEvent();
// @ts-expect-error: roles are a list
authorizedEvent({ roles: 'admin' });
