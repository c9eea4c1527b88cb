// A guarded WebSocket API that lets in whoever its authorizer does.
import { CfnOutput } from 'aws-cdk-lib';
import { WebSocketApi, WebSocketStage } from 'aws-cdk-lib/aws-apigatewayv2';
import { WebSocketLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { Code, Function, Runtime } from 'aws-cdk-lib/aws-lambda';
import { GatehouseAuthorizer } from 'gatehouse-sso';

export default function ({ stack, issuer }) {
  const code = Code.fromInline('exports.handler = async () => ({ statusCode: 200 });');
  const connect = new Function(stack, 'Connect', { runtime: Runtime.NODEJS_24_X, handler: 'index.handler', code });
  const authorizer = new GatehouseAuthorizer(stack, 'Auth', { issuer, audience: 'api' }).webSocket();
  const webSocketApi = new WebSocketApi(stack, 'Sockets', {
    connectRouteOptions: { integration: new WebSocketLambdaIntegration('Connect', connect), authorizer },
  });
  const stage = new WebSocketStage(stack, 'Live', { webSocketApi, stageName: 'live', autoDeploy: true });
  new CfnOutput(stack, 'SocketUrl', { value: stage.url });
}
