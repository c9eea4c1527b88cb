import { Aspects, Validations } from 'aws-cdk-lib';
import { AccessLogFormat } from 'aws-cdk-lib/aws-apigateway';
import {
  CfnRoute,
  DomainName,
  HttpApi,
  HttpRoute,
  HttpRouteKey,
  HttpStage,
  LogGroupLogDestination,
  type CfnStage,
  type HttpMethod,
} from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpIamAuthorizer } from 'aws-cdk-lib/aws-apigatewayv2-authorizers';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { Certificate } from 'aws-cdk-lib/aws-certificatemanager';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { CfnRecordSet } from 'aws-cdk-lib/aws-route53';
import { Construct } from 'constructs';
import { FEED_PATH } from '../../../lambda/authorizer/contract.ts';
import type { RouteGroup } from '../../../lambda/config/routes.ts';
import type { Config } from '../../../lambda/config/stack.ts';
import { accessLogGroup } from '../bundled-function.ts';

const FEED_ROUTE = `GET ${FEED_PATH}`;
/** A burst limit above the account's fails the deploy. This is the account's in the smallest Regions. */
const MAX_BURST = 1250;

// The route stands in for the URL, whose query can hold a code or a link's token.
const ACCESS_LOG = {
  requestId: '$context.requestId',
  time: '$context.requestTime',
  address: '$context.identity.sourceIp',
  route: '$context.routeKey',
  status: '$context.status',
  latency: '$context.responseLatency',
  error: '$context.integrationErrorMessage',
};

const acknowledgeOpen = (route: HttpRoute) =>
  Validations.of(route).acknowledge({
    id: 'AwsSolutions-APIG4',
    reason:
      'Sign-in routes are reached before anyone is signed in; the function checks each caller as its protocol demands.',
  });

/** The HTTP API, its stage and its custom domain. */
export class Gateway extends Construct {
  readonly api: HttpApi;
  /** Where the API itself answers, with no trailing slash. */
  readonly url: string;
  readonly domainName?: DomainName;
  private readonly stage: HttpStage;

  constructor(scope: Construct, id: string, config: Config) {
    super(scope, id);
    const { domain, requestsPerSecond, feedRequestsPerSecond } = config;
    this.api = new HttpApi(this, 'Api', {
      apiName: 'Gatehouse',
      createDefaultStage: false,
      disableExecuteApiEndpoint: domain !== undefined,
    });
    this.domainName = domain && this.addDomain(domain);
    this.url = domain ? `https://${domain.name}` : this.api.apiEndpoint;
    this.stage = new HttpStage(this, 'Stage', {
      httpApi: this.api,
      autoDeploy: true,
      throttle: { rateLimit: requestsPerSecond, burstLimit: Math.min(2 * requestsPerSecond, MAX_BURST) },
      domainMapping: this.domainName && { domainName: this.domainName },
      accessLogSettings: {
        destination: new LogGroupLogDestination(accessLogGroup(this, this.api.apiId, config.logDays)),
        format: AccessLogFormat.custom(JSON.stringify(ACCESS_LOG)),
      },
    });
    (this.stage.node.defaultChild as CfnStage).routeSettings = {
      [FEED_ROUTE]: {
        ThrottlingRateLimit: feedRequestsPerSecond,
        ThrottlingBurstLimit: Math.min(feedRequestsPerSecond, MAX_BURST),
      },
    };
  }

  serve(group: RouteGroup, routeKeys: readonly string[], handler: IFunction): void {
    // One permission for the whole API: one per route would fill the function's 20 KB policy.
    const integration = new HttpLambdaIntegration(group, handler, { scopePermissionToRoute: false });
    const authorizer = group === 'admin' ? new HttpIamAuthorizer() : undefined;
    for (const routeKey of routeKeys) {
      const [method, path] = routeKey.split(' ') as [HttpMethod, string];
      for (const route of this.api.addRoutes({ path, methods: [method], integration, authorizer })) {
        // A stage cannot hold settings for a route that does not exist yet.
        if (routeKey === FEED_ROUTE) this.stage.node.addDependency(route);
        if (!authorizer) acknowledgeOpen(route);
      }
    }
  }

  /** Gives every other path to this function, unless the owner has a `$default` route of their own by synthesis. */
  serveOtherPaths(handler: IFunction): void {
    const isDefaultRoute = (node: unknown) =>
      node instanceof CfnRoute && node.routeKey === HttpRouteKey.DEFAULT.key && node.apiId === this.api.apiId;
    Aspects.of(this).add({
      visit: (node) => {
        if (node !== this || this.node.root.node.findAll().some(isDefaultRoute)) return;
        // Its source ARN has no path, so the permission for the whole API does not cover it.
        const integration = new HttpLambdaIntegration('OtherPaths', handler);
        acknowledgeOpen(
          new HttpRoute(this, 'OtherPaths', { httpApi: this.api, routeKey: HttpRouteKey.DEFAULT, integration }),
        );
      },
    });
  }

  private addDomain({ name, certificateArn, hostedZoneId }: NonNullable<Config['domain']>): DomainName {
    const certificate = Certificate.fromCertificateArn(this, 'Certificate', certificateArn);
    const domainName = new DomainName(this, 'Domain', { domainName: name, certificate });
    if (hostedZoneId) {
      const aliasTarget = { dnsName: domainName.regionalDomainName, hostedZoneId: domainName.regionalHostedZoneId };
      new CfnRecordSet(this, 'Record', { hostedZoneId, name, type: 'A', aliasTarget });
    }
    return domainName;
  }
}
