// A user's app that has guarded APIs and no Gatehouse, with a little of all that the runner does not run.
import { fileURLToPath } from 'node:url';
import { CfnOutput, CfnParameter, CustomResource, Duration, Fn, SecretValue, Stack } from 'aws-cdk-lib';
import * as rest from 'aws-cdk-lib/aws-apigateway';
import { HttpApi, PayloadFormatVersion, WebSocketApi, WebSocketStage } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpJwtAuthorizer } from 'aws-cdk-lib/aws-apigatewayv2-authorizers';
import * as integrations from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { UserPool } from 'aws-cdk-lib/aws-cognito';
import { AttributeType, TableV2 } from 'aws-cdk-lib/aws-dynamodb';
import { ManagedPolicy, PermissionsBoundary, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { Code, Function, Runtime } from 'aws-cdk-lib/aws-lambda';
import { NodejsFunction, OutputFormat } from 'aws-cdk-lib/aws-lambda-nodejs';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { StringParameter } from 'aws-cdk-lib/aws-ssm';
import { GatehouseAuthorizer } from 'gatehouse-sso';

const ISSUER = 'https://sso.example.com';
const { HttpLambdaIntegration, HttpUrlIntegration, WebSocketLambdaIntegration } = integrations;

function bundled(stack: Stack, id: string, environment = {}, bundling = {}) {
  const entry = fileURLToPath(new URL('handler.ts', import.meta.url));
  const options = { entry, runtime: Runtime.NODEJS_24_X, timeout: Duration.seconds(20) };
  return new NodejsFunction(stack, id, { ...options, environment, bundling });
}

function withSkippedResources(stack: Stack) {
  const [queue, topic, bucket] = [new Queue(stack, 'Queue'), new Topic(stack, 'Topic'), new Bucket(stack, 'Files')];
  new Queue(stack, 'Letters');
  new CustomResource(stack, 'Seed', { serviceToken: topic.topicArn });
  const table = new TableV2(stack, 'Table', { partitionKey: { name: 'id', type: AttributeType.STRING } });
  const handler = bundled(stack, 'CommonJs', {
    ISSUER,
    OTHER_HOST: `${ISSUER}.example.org`,
    TABLE: table.tableName,
    QUEUE_URL: queue.queueUrl,
    QUEUE_ARN: queue.queueArn,
    BUCKET: bucket.bucketName,
    IMPORTED: Fn.importValue('Elsewhere'),
    STORED: StringParameter.valueForStringParameter(stack, '/shop/name'),
    RESOLVED: SecretValue.secretsManager('shop').unsafeUnwrap(),
  });
  table.grantReadData(handler);
  queue.grantSendMessages(handler);
  topic.grantPublish(handler);
  bucket.grantRead(handler);
  const conditions = { IpAddress: { 'aws:SourceIp': '192.0.2.0/24' } };
  handler.addToRolePolicy(new PolicyStatement({ actions: ['dynamodb:PutItem'], resources: ['*'], conditions }));
  return handler;
}

export default function ({ app }) {
  const stack = new Stack(app, 'Shop', { env: { account: '111122223333', region: 'eu-west-1' } });
  const commonJs = withSkippedResources(stack);
  const esm = bundled(stack, 'Esm', { ISSUER }, { format: OutputFormat.ESM });
  const python = new Function(stack, 'Python', {
    runtime: Runtime.PYTHON_3_13,
    handler: 'a.b',
    code: Code.fromInline('a'),
  });
  PermissionsBoundary.of(esm).apply(ManagedPolicy.fromManagedPolicyName(stack, 'Boundary', 'boundary'));
  const auth = new GatehouseAuthorizer(stack, 'Auth', { issuer: `${ISSUER}/`, audience: 'api' });

  const http = new HttpApi(stack, 'Http');
  const add = (path, handler, authorizer, options = {}) =>
    http.addRoutes({ path, authorizer, integration: new HttpLambdaIntegration(path, handler, options) });
  add('/cjs/{action}', commonJs, auth.http());
  add('/esm/{action}', esm, auth.http());
  add('/alias/{action}', esm.addAlias('live'), auth.http({ roles: ['admin'], level: 'mfa' }));
  add('/v1/{action}', esm, auth.http(), { payloadFormatVersion: PayloadFormatVersion.VERSION_1_0 });
  add('/native/{action}', esm, new HttpJwtAuthorizer('Native', ISSUER, { jwtAudience: ['api'] }));
  add('/foreign/{action}', esm, new HttpJwtAuthorizer('Foreign', 'https://other.invalid', { jwtAudience: ['api'] }));
  const staff = new GatehouseAuthorizer(stack, 'Staff', { issuer: 'https://staff.invalid', audience: 'api' });
  add('/staff/{action}', esm, staff.http());
  add('/audience', esm, new GatehouseAuthorizer(stack, 'Audience', { issuer: ISSUER, audience: 'staff' }).http());
  const code = Code.fromInline("require('@aws-sdk/client-none');");
  add(
    '/lacking',
    new Function(stack, 'Lacking', { runtime: Runtime.NODEJS_24_X, handler: 'index.handler', code }),
    undefined,
  );
  add('/python', python, auth.http());
  // Not the broker's, though it has the same route.
  http.addRoutes({
    path: '/login',
    methods: ['GET'],
    integration: new HttpUrlIntegration('Url', 'https://www.invalid'),
  });
  new CfnOutput(stack, 'HttpUrl', { value: http.url });

  const api = new rest.RestApi(stack, 'Rest', { defaultIntegration: new rest.LambdaIntegration(esm) });
  const cognito = new rest.CognitoUserPoolsAuthorizer(stack, 'Cognito', {
    cognitoUserPools: [new UserPool(stack, 'Pool')],
  });
  api.root.addResource('{action}').addMethod('ANY', undefined, { authorizer: auth.rest() });
  api.root.addResource('cognito').addMethod('GET', undefined, { authorizer: cognito });
  api.root.addResource('keyed').addResource('{action}').addMethod('GET', undefined, { apiKeyRequired: true });
  const integrationResponses = [{ statusCode: '200', responseTemplates: { 'application/json': '{"ok":true}' } }];
  api.root.addResource('health').addMethod('GET', new rest.MockIntegration({ integrationResponses }));
  new CfnOutput(stack, 'RestUrl', { value: api.url });

  // Its name is the local broker's, and its issuer is known only at deploy time.
  const other = new Stack(app, 'Gatehouse');
  const issuer = new CfnParameter(other, 'Sso').valueAsString;
  const sockets = bundled(other, 'Sockets', { ISSUER: issuer });
  const integration = () => new WebSocketLambdaIntegration('Sockets', sockets);
  const authorizer = new GatehouseAuthorizer(other, 'Auth', { issuer, audience: 'api' }).webSocket();
  const webSocketApi = new WebSocketApi(other, 'Socket', {
    connectRouteOptions: { integration: integration(), authorizer },
    defaultRouteOptions: { integration: integration() },
  });
  const stage = new WebSocketStage(other, 'Live', { webSocketApi, stageName: 'live', autoDeploy: true });
  stage.grantManagementApiAccess(sockets);
  new CfnOutput(other, 'SocketUrl', { value: stage.url });
}
