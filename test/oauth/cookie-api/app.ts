import { CfnOutput } from 'aws-cdk-lib';
import { HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { Code, Function, Runtime } from 'aws-cdk-lib/aws-lambda';
import { fileURLToPath } from 'node:url';
import { GatehouseAuthorizer } from '../../../infra/index.ts';

/** An API that takes the access cookie. */
export default function cookieApi({ stack, issuer }) {
  const auth = new GatehouseAuthorizer(stack, 'CookieAuth', { issuer, audience: 'api', acceptCookie: true });
  const backend = new Function(stack, 'CookieBackend', {
    runtime: Runtime.NODEJS_24_X,
    handler: 'index.handler',
    code: Code.fromAsset(fileURLToPath(new URL('code', import.meta.url))),
  });
  const api = new HttpApi(stack, 'CookieHttpApi');
  const integration = new HttpLambdaIntegration('Backend', backend);
  api.addRoutes({ path: '/photo', methods: ['GET', 'POST'], integration, authorizer: auth.http() });
  new CfnOutput(stack, 'CookieApi', { value: api.url });
}
