import { join } from 'node:path';
import { CfnOutput, Duration, Stack, type StackProps } from 'aws-cdk-lib';
import { HttpApi, HttpMethod } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { AttributeType, TableV2 } from 'aws-cdk-lib/aws-dynamodb';
import { Runtime } from 'aws-cdk-lib/aws-lambda';
import { NodejsFunction } from 'aws-cdk-lib/aws-lambda-nodejs';
import type { Construct } from 'constructs';
import { Gatehouse, GatehouseAuthorizer } from 'gatehouse-sso';

export class OrdersStack extends Stack {
  constructor(scope: Construct, id: string, props?: StackProps) {
    super(scope, id, props);
    const api = new HttpApi(this, 'Api');
    const pageUrl = `${api.apiEndpoint}/`;

    const sso = new Gatehouse(this, 'Sso', {
      apps: { web: { displayName: 'Orders', audience: 'orders', origins: [api.apiEndpoint], redirectUris: [pageUrl] } },
      connections: {
        acme: {
          type: 'saml',
          domains: ['acme.example'],
          roles: { buyer: ['admins'] },
          metadataUrl: this.node.tryGetContext('acmeMetadataUrl'),
        },
        globex: { type: 'saml', domains: ['globex.example'], roles: { buyer: ['purchasing'] } },
      },
    });

    const nodeFunction = (name: string, environment: Record<string, string>) =>
      new NodejsFunction(this, name, {
        entry: join(__dirname, `../lambda/${name}.ts`),
        runtime: Runtime.NODEJS_24_X,
        timeout: Duration.seconds(10),
        environment,
      });

    const table = new TableV2(this, 'Table', {
      partitionKey: { name: 'tenant', type: AttributeType.STRING },
      sortKey: { name: 'id', type: AttributeType.STRING },
    });
    const orders = nodeFunction('orders', { TABLE: table.tableName });
    table.grantReadWriteData(orders);

    const auth = new GatehouseAuthorizer(this, 'Auth', { issuer: sso.issuer, audience: 'orders' });
    const route = { path: '/orders', integration: new HttpLambdaIntegration('Orders', orders) };
    api.addRoutes({ ...route, methods: [HttpMethod.GET], authorizer: auth.http() });
    api.addRoutes({ ...route, methods: [HttpMethod.POST], authorizer: auth.http({ roles: ['buyer'] }) });

    const page = nodeFunction('page', { ISSUER: sso.issuer });
    api.addRoutes({ path: '/', methods: [HttpMethod.GET], integration: new HttpLambdaIntegration('Page', page) });

    new CfnOutput(this, 'PageUrl', { value: pageUrl });
    new CfnOutput(this, 'OrdersUrl', { value: `${api.apiEndpoint}/orders` });
  }
}
