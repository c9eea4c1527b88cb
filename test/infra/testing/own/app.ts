// A user's app with a Gatehouse of its own on a custom domain, whose settings name secrets and functions in every way.
import { CfnOutput, CfnParameter, SecretValue, Stack } from 'aws-cdk-lib';
import { HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Code, Function, Runtime } from 'aws-cdk-lib/aws-lambda';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Gatehouse, GatehouseAuthorizer } from 'gatehouse-sso';

const inline = (stack, id, result) =>
  new Function(stack, id, {
    runtime: Runtime.NODEJS_24_X,
    handler: 'index.handler',
    code: Code.fromInline(`exports.handler = async (event) => (${result});`),
  });

export default function ({ app }) {
  const stack = new Stack(app, 'Sso');
  const encryptionKey = new Key(stack, 'Key');
  const secret = (id, props = {}) =>
    new Secret(stack, id, { secretStringValue: SecretValue.unsafePlainText('s'), ...props });
  const parameter = (id, value) => new CfnParameter(stack, id, { default: value }).valueAsString;
  const arn = (service, rest) => `arn:aws:${service}:us-east-1:123456789012:${rest}`;
  const imported = (id, name) => Secret.fromSecretNameV2(stack, id, name);
  secret('Hidden', { secretName: 'hidden', encryptionKey });

  const secrets = {
    construct: secret('Construct'),
    field: { secretId: secret('Field', { secretStringValue: SecretValue.unsafePlainText('{"a":"s"}') }), field: 'a' },
    name: { secretId: secret('Name').secretName },
    arn: { secretId: secret('Arn').secretArn },
    key: secret('Keyed', { encryptionKey }),
    keyByName: { secretId: secret('KeyedName', { encryptionKey }).secretName },
    keyImported: imported('Unknown', 'hidden'),
    imported: imported('Imported', 'one-secret'),
    importedArn: { secretId: imported('ImportedArn', 'two-secret').secretArn },
    partialArn: { secretId: arn('secretsmanager', 'secret:three') },
    parameterName: { secretId: parameter('SecretName', 'four') },
    parameterArn: { secretId: parameter('SecretArn', arn('secretsmanager', 'secret:five')) },
  };
  const check = (id) => inline(stack, id, '{ ok: true, subject: event.username }');
  const functions = {
    fnConstruct: check('Check'),
    fnName: check('CheckName').functionName,
    fnAlias: check('CheckAlias').addAlias('live'),
    fnParameterName: parameter('FunctionName', 'six'),
    fnParameterArn: parameter('FunctionArn', arn('lambda', 'function:seven')),
  };
  // It has no routes. A sign-in that gets as far as asking it has read its secret.
  const provider = new HttpApi(stack, 'Provider').apiEndpoint;
  const oauth2 = { type: 'oauth2', clientId: 'id' };
  for (const key of ['authorizationUrl', 'tokenUrl', 'userUrl']) oauth2[key] = provider;

  const { issuer } = new Gatehouse(stack, 'Gatehouse', {
    domain: { name: 'sso.example.com', certificateArn: arn('acm', 'certificate/1') },
    cookieDomain: 'example.com',
    signInHookArn: inline(stack, 'Hook', "{ allow: event.claims.name !== 'mallory', claims: { hooked: true } }"),
    apps: {
      portal: { redirectUris: ['https://portal.example.com/back'], confidential: true, tenants: ['globex'] },
      web: { origins: ['https://app.example.com'], redirectUris: ['https://app.example.com/back'], scopes: ['read'] },
      job: { confidential: true },
    },
    connections: {
      acme: { type: 'saml', metadataUrl: 'https://idp.acme.invalid/metadata', domains: ['acme.example'] },
      globex: {
        type: 'saml',
        binding: 'post',
        acsPath: '/sso/acs',
        requireSigned: 'both',
        subjectAttribute: 'uid',
        claims: { email: 'mail', groups: 'memberOf', department: 'ou' },
        levels: {
          mfa: { accept: ['urn:mfa'] },
          hardware: { request: ['urn:ask'], accept: ['urn:key'], maxAgeSeconds: 60 },
        },
      },
      adfs: { type: 'wsfed', metadataUrl: 'https://adfs.invalid/metadata' },
      ...Object.fromEntries(Object.entries(secrets).map(([name, clientSecret]) => [name, { ...oauth2, clientSecret }])),
      ...Object.fromEntries(
        Object.entries(functions).map(([name, functionArn]) => [name, { type: 'password', functionArn }]),
      ),
    },
  });

  const apis = new Stack(app, 'Apis');
  const api = new HttpApi(apis, 'Api', {
    defaultIntegration: new HttpLambdaIntegration('Me', inline(apis, 'Me', 'event.requestContext.authorizer.lambda')),
    defaultAuthorizer: new GatehouseAuthorizer(apis, 'Auth', { issuer, audience: 'api' }).http(),
  });
  new CfnOutput(apis, 'Url', { value: api.url });
}
