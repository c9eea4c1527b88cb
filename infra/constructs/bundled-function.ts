import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Duration, RemovalPolicy, Validations } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, Code, Function as LambdaFunction, Runtime, type FunctionOptions } from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';

/** The folder of a prebuilt function bundle, so that synthesis needs neither esbuild nor Docker. */
export function bundlePath(name: string): string {
  // This module runs from dist/, from dist/chunks/ or, in the tests, from infra/constructs/.
  const candidates = ['.', '..', '../../dist'].map((base) =>
    fileURLToPath(new URL(`${base}/lambda/${name}/`, import.meta.url)),
  );
  const found = candidates.find((folder) => existsSync(`${folder}index.mjs`));
  if (!found) throw new Error(`The function bundle "${name}" is missing. Run "npm run build".`);
  return found;
}

function logGroup(scope: Construct, id: string, retention = RetentionDays.THREE_MONTHS, logGroupName?: string) {
  return new LogGroup(scope, id, { logGroupName, retention, removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE });
}

/**
 * API Gateway lists each log group outside /aws/vendedlogs/ in one account policy, and a stage fails once that is full.
 * The API's ID keeps the name from meeting the group that a destroyed stack left.
 */
export const accessLogGroup = (scope: Construct, apiId: string, retention?: RetentionDays) =>
  logGroup(scope, 'AccessLogs', retention, `/aws/vendedlogs/gatehouse/${apiId}`);

export interface BundledFunctionProps extends Omit<FunctionOptions, 'role' | 'logGroup'> {
  /** The name of a prebuilt bundle, or other code with an `index.handler`. */
  readonly bundle: string | Code;
  /** @default three months */
  readonly logDays?: RetentionDays;
}

/** A function with a log group of its own, and a role that starts with nothing but the right to write there. */
export class BundledFunction extends Construct {
  readonly function: LambdaFunction;
  readonly role: Role;
  readonly logs: LogGroup;

  constructor(scope: Construct, id: string, { bundle, logDays, ...options }: BundledFunctionProps) {
    super(scope, id);
    this.logs = logGroup(this, 'Logs', logDays);
    this.role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    this.logs.grantWrite(this.role);
    this.function = new LambdaFunction(this, 'Function', {
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      handler: 'index.handler',
      code: typeof bundle === 'string' ? Code.fromAsset(bundlePath(bundle)) : bundle,
      memorySize: 512,
      timeout: Duration.seconds(25),
      ...options,
      role: this.role,
      logGroup: this.logs,
    });
    Validations.of(this.function).acknowledge({
      id: 'AwsSolutions-L1',
      reason:
        'Node 24 is the runtime that the bundles are tested on; it is pinned so that a CDK upgrade cannot move it.',
    });
  }
}
