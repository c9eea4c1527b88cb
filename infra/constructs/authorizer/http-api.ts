import { Validations } from 'aws-cdk-lib';
import {
  CfnAuthorizer,
  HttpMethod,
  HttpNoneAuthorizer,
  HttpRoute,
  HttpRouteKey,
  type CfnRoute,
  type IHttpApi,
  type IHttpRoute,
} from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import type { Construct } from 'constructs';
import { BASE_LEVEL } from '../../../lambda/authorizer/contract.ts';
import { LEVEL_LOOKUP_PATH } from '../../../lambda/authorizer/gateway/settings.ts';
import type { Rule } from '../../../lambda/authorizer/rules.ts';
import { Guard, type GuardProps, type RouteTables } from './guard.ts';

export interface HttpGuardProps extends GuardProps {
  readonly api: IHttpApi;
  readonly levelLookup: boolean;
}

export class HttpGuard extends Guard {
  readonly authorizerId: string;
  private readonly routes = new Map<IHttpRoute, Rule>();

  constructor(
    scope: Construct,
    id: string,
    private readonly props: HttpGuardProps,
  ) {
    super(scope, id, props);
    const { api, cacheSeconds } = props;
    this.authorizerId = new CfnAuthorizer(this, 'Authorizer', {
      apiId: api.apiId,
      name: id,
      authorizerType: 'REQUEST',
      authorizerUri: this.authorizerUri,
      authorizerPayloadFormatVersion: '2.0',
      enableSimpleResponses: true,
      authorizerResultTtlInSeconds: cacheSeconds,
      // The sources are the cache's whole key. Without a cache there are none, so that a cookie alone gets through.
      identitySource: cacheSeconds > 0 ? ['$request.header.Authorization', '$context.routeKey'] : [],
    }).ref;
    this.allowInvokeFrom(api.apiId);
  }

  add(route: IHttpRoute, rule: Rule): void {
    this.routes.set(route, rule);
  }

  private get rules(): [string, Rule][] {
    return [...this.routes].map(([route, rule]) => [(route.node.defaultChild as CfnRoute).routeKey, rule]);
  }

  protected finish(): RouteTables {
    return { rules: Object.fromEntries(this.rules), levels: this.serveLevels() };
  }

  /** An API has room for one lookup route, so its first guard answers for all of them. */
  private serveLevels(): RouteTables['levels'] {
    const siblings = this.node.scope?.node.children ?? [];
    const guards = siblings.filter((node) => node instanceof HttpGuard).filter((guard) => guard.props.levelLookup);
    const levels = guards.flatMap((guard) => guard.rules).map(([key, { level = BASE_LEVEL }]) => [key, level] as const);
    if (guards[0] !== this || levels.every(([, level]) => level === BASE_LEVEL)) return {};

    const route = new HttpRoute(this, 'LevelLookup', {
      httpApi: this.props.api,
      routeKey: HttpRouteKey.with(LEVEL_LOOKUP_PATH, HttpMethod.GET),
      integration: new HttpLambdaIntegration('Integration', this.handler),
      authorizer: new HttpNoneAuthorizer(),
    });
    Validations.of(route).acknowledge({
      id: 'AwsSolutions-APIG4',
      reason:
        'An app that was just refused asks here which level to step up to. The answer is only the name of a level.',
    });
    return Object.fromEntries(levels);
  }
}
