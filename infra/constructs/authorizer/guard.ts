import { Aspects, Duration, Stack } from 'aws-cdk-lib';
import { ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { LoggingFormat, SystemLogLevel, type Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import type { GatewaySettings } from '../../../lambda/authorizer/gateway/settings.ts';
import type { TrustOptions } from '../../../lambda/authorizer/options.ts';
import { BundledFunction } from '../bundled-function.ts';
import { MARKER, type Marker } from '../markers.ts';
import { AuthorizerCode } from './code.ts';

export interface GuardProps {
  readonly trust: TrustOptions;
  readonly cacheSeconds: number;
  readonly logDays?: RetentionDays;
}

export type RouteTables = Pick<GatewaySettings, 'rules' | 'levels'>;

/**
 * One API's authorizer and the function behind it, both in that API's stack. Nothing is shared between APIs, so there
 * is no cycle between stacks, and the function's resource policy does not grow with their number.
 */
export abstract class Guard extends Construct {
  abstract readonly authorizerId: string;
  protected readonly handler: LambdaFunction;
  protected readonly authorizerUri: string;

  constructor(api: Construct, id: string, { trust, cacheSeconds, logDays }: GuardProps) {
    super(api, id);
    this.node.addMetadata(MARKER, { kind: 'authorizer' } satisfies Marker);
    const code = new AuthorizerCode();
    this.handler = new BundledFunction(this, 'Handler', {
      bundle: code,
      description: 'Checks Gatehouse tokens for one API',
      // API Gateway waits 10 s for an authorizer.
      timeout: Duration.seconds(9),
      logDays,
      // It runs for every API call, and Lambda's own start and report lines would cost as much as the invocation.
      loggingFormat: LoggingFormat.JSON,
      systemLogLevelV2: SystemLogLevel.WARN,
    }).function;
    const { partition, region } = Stack.of(this);
    this.authorizerUri = `arn:${partition}:apigateway:${region}:lambda:path/2015-03-31/functions/${this.handler.functionArn}/invocations`;

    Aspects.of(this).add({
      visit: (node) => {
        if (node === this) code.stage(this.handler, { trust, cached: cacheSeconds > 0, ...this.finish() });
      },
    });
  }

  /** Runs at synthesis, when all of the API's routes exist. */
  protected abstract finish(): RouteTables;

  protected allowInvokeFrom(apiId: string): void {
    const resourceName = `authorizers/${this.authorizerId}`;
    this.handler.addPermission('Authorizer', {
      principal: new ServicePrincipal('apigateway.amazonaws.com'),
      sourceArn: Stack.of(this).formatArn({ service: 'execute-api', resource: apiId, resourceName }),
    });
  }
}
