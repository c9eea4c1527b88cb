// The owner's secrets and functions, as settings name them and as IAM wants them named.
import { ArnFormat, Fn, Stack, Token, Tokenization } from 'aws-cdk-lib';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';

/** Secrets Manager ends every ARN with six random characters, and authorizes calls against the whole of it. */
const ANY_SUFFIX = '-??????';

// A user's own construct may have a `secretArn` or `functionArn` too, so these look for more.
export const isSecret = (value: unknown): value is ISecret =>
  Construct.isConstruct(value) && 'secretArn' in value && 'secretValueFromJson' in value;

export const isFunction = (value: unknown): value is IFunction =>
  Construct.isConstruct(value) && 'functionArn' in value && 'permissionsNode' in value;

const arnIn = (scope: Construct, service: string, resource: string) => (resourceName: string) =>
  Stack.of(scope).formatArn({ service, resource, resourceName, arnFormat: ArnFormat.COLON_RESOURCE_NAME });

/** The construct that a name or ARN was taken from, which knows more of it than the text does. */
function sourceOf<Source>(scope: Construct, id: string, is: (node: unknown) => node is Source, keys: (keyof Source)[]) {
  // With an `env`, an imported secret's partial ARN is plain text.
  if (!Token.isUnresolved(id) && !id.startsWith('arn:')) return undefined;
  const nodes: unknown[] = scope.node.root.node.findAll();
  return nodes.filter(is).find((node) => keys.some((key) => node[key] === id));
}

/** An ARN for text that may be one already, or a name, or a deploy-time value that is either. */
function asArn(scope: Construct, id: string, arnOf: (name: string) => string): string {
  if (id.startsWith('arn:')) return id;
  if (!Tokenization.reverseString(id).firstToken) return arnOf(id);
  // CloudFormation resolves a dynamic reference after every function, so none can look into it.
  if (JSON.stringify(Stack.of(scope).resolve(id)).includes('{{resolve:')) return id;
  // The first ARN in this text is the value's own if it has one, and otherwise the one made from it.
  return `arn:aws${Fn.select(1, Fn.split('arn:aws', id + arnOf(id)))}`;
}

export const secretNamedBy = (scope: Construct, id: string) =>
  sourceOf(scope, id, isSecret, ['secretArn', 'secretName']);

/** What GetSecretValue is given. It mistakes the end of a partial ARN such as `…:client-secret` for the suffix. */
export function secretIdOf(scope: Construct, secret: ISecret): string {
  const { account, region } = Stack.of(scope);
  const isHere = secret.env.account === account && secret.env.region === region;
  return secret.secretFullArn ?? ((isHere && secret.secretArn.split(':secret:')[1]) || secret.secretArn);
}

/** The IAM resources that cover a secret. */
export function secretResources(scope: Construct, secret: string | ISecret): string[] {
  const arnOf = (id: string) => asArn(scope, id, arnIn(scope, 'secretsmanager', 'secret'));
  if (typeof secret !== 'string') return [secret.secretFullArn ?? arnOf(secret.secretArn) + ANY_SUFFIX];
  if (/^arn:.*-[A-Za-z0-9]{6}$/.test(secret)) return [secret];
  const mayBeWhole = Token.isUnresolved(secret);
  return [...(mayBeWhole ? [arnOf(secret)] : []), arnOf(secret) + ANY_SUFFIX];
}

/** The IAM resource that covers a function. */
export function functionResource(scope: Construct, id: string): string {
  const source = sourceOf(scope, id, isFunction, ['functionArn', 'functionName']);
  return source?.functionArn ?? asArn(scope, id, arnIn(scope, 'lambda', 'function'));
}

/**
 * Reading a secret under a customer-managed key takes kms:Decrypt, and neither a name nor an imported secret says which
 * key that is. Through Secrets Manager alone, this opens only the secrets that the role may read anyway.
 */
export const decryptStatement = (scope: Construct) =>
  new PolicyStatement({
    actions: ['kms:Decrypt'],
    resources: [`arn:${Stack.of(scope).partition}:kms:*:*:key/*`],
    conditions: { StringLike: { 'kms:ViaService': 'secretsmanager.*.amazonaws.com' } },
  });
