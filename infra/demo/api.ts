import { Duration } from 'aws-cdk-lib';
import { CorsHttpMethod, HttpMethod } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { Construct } from 'constructs';
import { GatehouseAuthorizer } from '../constructs/authorizer/authorizer.ts';
import { BundledFunction } from '../constructs/bundled-function.ts';
import { loggedApi } from './http-api.ts';
import { API_AUDIENCE, STEP_UP_LEVEL } from './settings.ts';

export interface DemoApiProps {
  /** Gatehouse's URL. */
  readonly issuer: string;
  /** The audience of the demo page's tokens, if it has one of its own. */
  readonly pageAudience?: string;
}

/** An API of its own behind the authorizer, as an owner would write one. */
export class DemoApi extends Construct {
  /** With no final slash. */
  readonly url: string;
  /** Where the routes that take the page's tokens begin. */
  readonly pagePrefix: string;

  constructor(scope: Construct, id: string, { issuer, pageAudience = API_AUDIENCE }: DemoApiProps) {
    super(scope, id);
    const api = loggedApi(this, {
      apiName: 'Gatehouse demo',
      // Any origin is safe here, since only a bearer token gets in and browsers never add one by themselves.
      corsPreflight: {
        allowOrigins: ['*'],
        allowHeaders: ['authorization'],
        allowMethods: [CorsHttpMethod.GET],
        maxAge: Duration.hours(1),
      },
    });
    const claims = new BundledFunction(this, 'Claims', { bundle: 'demo-api', memorySize: 256 });
    const get = { methods: [HttpMethod.GET], integration: new HttpLambdaIntegration('Claims', claims.function) };
    const addRoutes = (authorizerId: string, audience: string, prefix: string) => {
      const auth = new GatehouseAuthorizer(this, authorizerId, { issuer, audience });
      api.addRoutes({ ...get, path: `${prefix}/me`, authorizer: auth.http({ allow: 'either' }) });
      api.addRoutes({ ...get, path: `${prefix}/sensitive`, authorizer: auth.http({ level: STEP_UP_LEVEL }) });
    };

    this.url = api.apiEndpoint;
    this.pagePrefix = pageAudience === API_AUDIENCE ? '' : '/demo';
    addRoutes('Auth', API_AUDIENCE, '');
    if (this.pagePrefix) addRoutes('PageAuth', pageAudience, this.pagePrefix);
  }
}
