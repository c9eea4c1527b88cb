import { CfnAuthorizer } from 'aws-cdk-lib/aws-apigatewayv2';
import type { Construct } from 'constructs';
import type { Rule } from '../../../lambda/authorizer/rules.ts';
import { Guard, type GuardProps, type RouteTables } from './guard.ts';

export interface WebSocketGuardProps extends GuardProps {
  readonly apiId: string;
  readonly rule: Rule;
}

export class WebSocketGuard extends Guard {
  readonly authorizerId: string;
  private readonly rule: Rule;

  constructor(scope: Construct, id: string, { apiId, rule, ...props }: WebSocketGuardProps) {
    // A WebSocket API has no cache, and fails to deploy if given a lifetime for one.
    super(scope, id, { ...props, cacheSeconds: 0 });
    this.rule = rule;
    this.authorizerId = new CfnAuthorizer(this, 'Authorizer', {
      apiId,
      name: id,
      authorizerType: 'REQUEST',
      authorizerUri: this.authorizerUri,
      // Every source would be required, and the token comes in any one of three headers.
      identitySource: [],
    }).ref;
    this.allowInvokeFrom(apiId);
  }

  protected finish(): RouteTables {
    return { rules: { $connect: this.rule }, levels: {} };
  }
}
