import { Duration, Token } from 'aws-cdk-lib';
import { AuthorizationType, type IAuthorizer } from 'aws-cdk-lib/aws-apigateway';
import {
  HttpNoneAuthorizer,
  WebSocketNoneAuthorizer,
  type IHttpRouteAuthorizer,
  type IWebSocketRouteAuthorizer,
} from 'aws-cdk-lib/aws-apigatewayv2';
import { Metric, type MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { FAILURE_METRIC, METRIC_NAMESPACE, STALE_METRICS } from '../../../lambda/authorizer/gateway/settings.ts';
import { checkTrustOptions, type TrustOptions } from '../../../lambda/authorizer/options.ts';
import { guardedRule, type RouteRule } from '../../../lambda/authorizer/rules.ts';
import { demand } from '../../../lambda/authorizer/shapes.ts';
import type { Guard, GuardProps } from './guard.ts';
import { HttpGuard } from './http-api.ts';
import { RestGuard, RestRuleAuthorizer } from './rest-api.ts';
import { WebSocketGuard } from './websocket-api.ts';

export interface GatehouseAuthorizerProps extends TrustOptions {
  /**
   * Lets HTTP and REST APIs reuse an answer for the same token and route. A token then works this much longer after
   * its expiry or sign-out. It cannot be combined with the access cookie or with fingerprints.
   * @default - nothing is cached.
   */
  readonly cacheTtl?: Duration;
  /**
   * Whose scripts may read a REST API's refusals: `*`, or for requests with cookies one origin, or `request` for any.
   * @default '*'
   */
  readonly corsOrigin?: string;
  /**
   * Add the open route `GET /.well-known/required-level` to each HTTP API that has a route with a level.
   * @default true
   */
  readonly levelLookup?: boolean;
  /** @default three months */
  readonly logDays?: RetentionDays;
}

const isOrigin = (value: string) =>
  Token.isUnresolved(value) || (URL.canParse(value) && new URL(value).origin === value);

/** Hands out authorizers for any number of HTTP, REST and WebSocket APIs, in any stack or account. */
export class GatehouseAuthorizer extends Construct {
  private readonly guards = new Map<Construct, Guard>();
  private readonly guardProps: GuardProps & { corsOrigin: string; levelLookup: boolean };

  constructor(scope: Construct, id: string, props: GatehouseAuthorizerProps) {
    super(scope, id);
    checkTrustOptions(props, ['cacheTtl', 'corsOrigin', 'levelLookup', 'logDays']);
    const { cacheTtl, corsOrigin = '*', levelLookup = true, logDays, ...trust } = props;
    const cacheSeconds = cacheTtl?.toSeconds() ?? 0;
    demand(cacheSeconds >= 0 && cacheSeconds <= 3600, 'cacheTtl must be known at synthesis, and at most one hour.');
    demand(
      cacheSeconds === 0 || !trust.acceptCookie,
      'cacheTtl cannot be combined with acceptCookie: a cached answer would skip the check against forgery.',
    );
    demand(
      ['*', 'request'].includes(corsOrigin) || isOrigin(corsOrigin),
      `corsOrigin must be "*", "request" or one origin, such as https://app.example.com, but is "${corsOrigin}".`,
    );
    this.guardProps = { trust, cacheSeconds, corsOrigin, levelLookup, logDays };
  }

  /** For a route's `authorizer`, or an HTTP API's `defaultAuthorizer`. */
  http(routeRule: RouteRule = {}): IHttpRouteAuthorizer {
    const rule = structuredClone(guardedRule(routeRule));
    if (!rule) return new HttpNoneAuthorizer();
    return {
      bind: ({ route, scope }) => {
        const guard = this.guardOf(scope, (id) => new HttpGuard(scope, id, { ...this.guardProps, api: route.httpApi }));
        guard.add(route, rule);
        return { authorizationType: 'CUSTOM', authorizerId: guard.authorizerId };
      },
    };
  }

  /** For a method's `authorizer`, or the one in a REST API's `defaultMethodOptions`. */
  rest(routeRule: RouteRule = {}): IAuthorizer {
    const rule = structuredClone(guardedRule(routeRule));
    if (!rule) return { authorizationType: AuthorizationType.NONE, authorizerId: '' };
    return new RestRuleAuthorizer(this, `Rule${this.node.children.length}`, rule, (api) =>
      this.guardOf(api, (id) => new RestGuard(api, id, this.guardProps)),
    );
  }

  /** For the `authorizer` of a WebSocket API's `$connect` route. */
  webSocket(routeRule: RouteRule = {}): IWebSocketRouteAuthorizer {
    const rule = structuredClone(guardedRule(routeRule));
    if (!rule) return new WebSocketNoneAuthorizer();
    return {
      bind: ({ route, scope }) => {
        const props = { ...this.guardProps, apiId: route.webSocketApi.apiId, rule };
        const guard = new WebSocketGuard(scope, this.guardId(scope), props);
        return { authorizationType: 'CUSTOM', authorizerId: guard.authorizerId };
      },
    };
  }

  /** The age in seconds of the revocation feed's copy, reported only while the feed cannot be fetched. */
  metricStaleRevocations(options?: MetricOptions): Metric {
    return this.metric(STALE_METRICS.revocations, { statistic: 'Maximum', ...options });
  }

  /** Requests that got an error in place of a verdict. Lambda's own `Errors` also counts a REST API's every 401. */
  metricFailures(options?: MetricOptions): Metric {
    return this.metric(FAILURE_METRIC, { statistic: 'Sum', ...options });
  }

  private metric(metricName: string, options: MetricOptions): Metric {
    const dimensionsMap = { Audience: this.guardProps.trust.audience };
    return new Metric({
      namespace: METRIC_NAMESPACE,
      metricName,
      dimensionsMap,
      period: Duration.minutes(1),
      ...options,
    });
  }

  private guardId(api: Construct): string {
    const id = `Gatehouse${this.node.id.replace(/[^\w-]/g, '')}`;
    return api.node.tryFindChild(id) ? `${id}${this.node.addr.slice(-8)}` : id;
  }

  private guardOf<Kind extends Guard>(api: Construct, create: (id: string) => Kind): Kind {
    const guard = (this.guards.get(api) as Kind | undefined) ?? create(this.guardId(api));
    this.guards.set(api, guard);
    return guard;
  }
}
