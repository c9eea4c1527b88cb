import { devNull } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { arn, REGION } from '../account.ts';
import type { Clock } from '../clock.ts';
import { RunnerError } from '../errors.ts';
import type { Iam } from '../services/iam.ts';
import { Instance, type InstanceOptions, type Outcome } from './instance.ts';
import { Pool, type Runtime } from './pool.ts';

const MAX_PAYLOAD_BYTES = 6 * 1024 * 1024;

export interface Definition {
  name: string;
  /** What logs call it: the name of its bundle, where it has one. */
  label: string;
  logicalId?: string;
  role?: string;
  files: string[];
  exportName: string;
  /** Runtimes before Node 24 let a handler answer through a third parameter. */
  takesCallback?: boolean;
  /** It is in a user's app, and outside Gatehouse's constructs. */
  isUsers?: boolean;
  variables: Record<string, string>;
  memoryMb: number;
  timeoutSeconds: number;
}

export type Invocation = Omit<Outcome, 'payload'> & { function: string; instance: number };

export interface FunctionOptions {
  /** How many instances of one function may run at once. Default: 4. */
  maxInstances?: number;
  /** Starts an instance. Default: a thread of this process. */
  runtime?: Runtime;
  onLog?: (source: string, line: string) => void;
  onInvocation?: (invocation: Invocation) => void;
}

/** The name in a function's ARN, or in an API Gateway URI that holds one. */
export const functionName = (reference: string) => /:function:([^:/]+)/.exec(reference)?.[1] ?? reference;

export const functionArn = (reference: string) =>
  reference.startsWith('arn:aws:lambda:') ? reference : arn('lambda', `function:${functionName(reference)}`);

export class Functions {
  private readonly byName = new Map<string, { definition: Definition; pool: Pool }>();
  private readonly world: { iam: Iam; clock: Clock; serviceEndpoint: string };
  private readonly options: FunctionOptions;

  constructor(world: Functions['world'], options: FunctionOptions) {
    this.world = world;
    this.options = options;
  }

  async define(definition: Definition): Promise<void> {
    const known = this.byName.get(definition.name);
    if (isDeepStrictEqual(known?.definition, definition)) return;
    const { maxInstances = 4, runtime = (...given) => new Instance(...given), onLog } = this.options;
    const options = this.instanceOptions(definition);
    await known?.pool.restart(options);
    const start = (current: InstanceOptions) => runtime(current, (line) => onLog?.(definition.label, line));
    const pool = known?.pool ?? new Pool(options, maxInstances, start);
    this.byName.set(definition.name, { definition, pool });
  }

  async remove(name: string): Promise<void> {
    await this.byName.get(name)?.pool.close();
    this.byName.delete(name);
  }

  definitions(): Definition[] {
    return [...this.byName.values()].map(({ definition }) => definition);
  }

  has(reference: string): boolean {
    return this.byName.has(functionName(reference));
  }

  async invoke(reference: string, event: unknown): Promise<Pick<Outcome, 'payload' | 'error'>> {
    const known = this.byName.get(functionName(reference));
    if (!known) throw new RunnerError(`The function ${reference} does not exist.`);
    const { label } = known.definition;
    const json = JSON.stringify(event ?? {});
    if (Buffer.byteLength(json) > MAX_PAYLOAD_BYTES) return tooLarge('RequestEntityTooLargeException');

    const { payload, ...outcome } = await known.pool.invoke(json);
    this.options.onInvocation?.({ function: label, ...outcome });
    if (outcome.error) this.options.onLog?.(label, JSON.stringify({ level: 'ERROR', ...outcome.error }));
    const [, sdk] = /^Cannot find \w+ '(@aws-sdk\/[\w-]+)/.exec(outcome.error?.errorMessage ?? '') ?? [];
    if (sdk)
      this.options.onLog?.(
        label,
        `Lambda has ${sdk} built in. Here, run "npm install --save-dev ${sdk}", and start again.`,
      );
    if (Buffer.byteLength(payload ?? '') > MAX_PAYLOAD_BYTES) return tooLarge('Function.ResponseSizeTooLarge');
    return { payload, error: outcome.error };
  }

  async restart(): Promise<void> {
    await Promise.all([...this.byName.values()].map(({ pool }) => pool.restart()));
  }

  async close(): Promise<void> {
    await Promise.all([...this.byName.values()].map(({ pool }) => pool.close()));
  }

  private instanceOptions(definition: Definition): InstanceOptions {
    const { name, label, role, files, exportName, takesCallback, isUsers, variables, memoryMb, timeoutSeconds } =
      definition;
    const { iam, clock, serviceEndpoint } = this.world;
    const { accessKeyId, secretAccessKey } = iam.issueCredentials(label, role);
    const context = {
      functionName: name,
      functionVersion: '$LATEST',
      invokedFunctionArn: functionArn(name),
      memoryLimitInMB: String(memoryMb),
      logGroupName: `/aws/lambda/${name}`,
      logStreamName: 'local',
    };
    const environment = {
      TZ: ':UTC',
      ...variables,
      AWS_REGION: REGION,
      AWS_DEFAULT_REGION: REGION,
      AWS_ACCESS_KEY_ID: accessKeyId,
      AWS_SECRET_ACCESS_KEY: secretAccessKey,
      AWS_SESSION_TOKEN: 'local',
      AWS_LAMBDA_FUNCTION_NAME: name,
      AWS_LAMBDA_FUNCTION_VERSION: context.functionVersion,
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: context.memoryLimitInMB,
      AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand',
      AWS_LAMBDA_LOG_GROUP_NAME: context.logGroupName,
      AWS_LAMBDA_LOG_STREAM_NAME: context.logStreamName,
      AWS_ENDPOINT_URL: serviceEndpoint,
      // Without these the SDK would read the user's own ~/.aws.
      AWS_CONFIG_FILE: devNull,
      AWS_SHARED_CREDENTIALS_FILE: devNull,
      AWS_EC2_METADATA_DISABLED: 'true',
      // The SDK warns about this machine's Node, which is not the one that Lambda runs.
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    };
    const timeoutMs = timeoutSeconds * 1000;
    return {
      files,
      exportName,
      takesCallback,
      isUsers,
      context,
      environment,
      memoryMb,
      timeoutMs,
      clockOffset: clock.offset,
    };
  }
}

const tooLarge = (errorType: string) => ({ error: { errorType, errorMessage: 'The payload is over 6 MB' } });
