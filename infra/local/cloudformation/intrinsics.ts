import { ACCOUNT, arn, REGION } from '../account.ts';
import { RunnerError } from '../errors.ts';
import type { Stack } from './assembly.ts';
import type { Reference } from './resources.ts';

export interface Scope extends Stack {
  /** Deploys the resource first if need be, which is what gives the implicit order. */
  resource(logicalId: string): Promise<Reference>;
  exports: Map<string, string>;
  outputs: Record<string, Record<string, string>>;
  /** Turns an API's `execute-api` address into its local one. */
  localize(text: string): string;
}

export const stackId = (name: string) => arn('cloudformation', `stack/${name}/00000000-0000-0000-0000-000000000000`);

function required<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new RunnerError(`${what} does not exist.`);
  return value;
}

async function ref(name: string, scope: Scope): Promise<unknown> {
  const pseudo: Record<string, unknown> = {
    'AWS::AccountId': ACCOUNT,
    'AWS::NoValue': undefined,
    'AWS::Partition': 'aws',
    'AWS::Region': REGION,
    'AWS::StackId': stackId(scope.name),
    'AWS::StackName': scope.name,
    'AWS::URLSuffix': 'amazonaws.com',
  };
  if (Object.hasOwn(pseudo, name)) return pseudo[name];
  const parameter = scope.template.Parameters?.[name];
  return parameter ? required(parameter.Default, `A default for ${name}`) : (await scope.resource(name)).ref;
}

async function attribute([logicalId, ...path]: string[], scope: Scope): Promise<unknown> {
  const { attributes } = await scope.resource(logicalId!);
  const name = path.join('.');
  return required(attributes?.[name] ?? attributes?.['*'], `The attribute ${logicalId}.${name}`);
}

async function substitute(input: string | [string, Record<string, string>], scope: Scope): Promise<string> {
  const [text, variables] = typeof input === 'string' ? [input, {}] : input;
  let result = '';
  for (const [index, part] of text.split(/\$\{([^}]+)\}/).entries()) {
    if (index % 2 === 0) result += part;
    else if (part.startsWith('!')) result += `\${${part.slice(1)}}`;
    else if (Object.hasOwn(variables, part)) result += variables[part];
    else result += String(await (part.includes('.') ? attribute(part.split('.'), scope) : ref(part, scope)));
  }
  return scope.localize(result);
}

const FUNCTIONS: Record<string, (input: never, scope: Scope) => unknown> = {
  Ref: ref,
  'Fn::GetAtt': attribute,
  'Fn::Sub': substitute,
  'Fn::Join': ([separator, parts]: [string, string[]], scope) => scope.localize(parts.join(separator)),
  'Fn::Split': ([separator, text]: [string, string]) => text.split(separator),
  'Fn::Select': ([index, values]: [number, unknown[]]) => required(values[index], `Fn::Select's item ${index}`),
  'Fn::ImportValue': (name: string, scope) => required(scope.exports.get(name), `The export ${name}`),
  'Fn::GetStackOutput': ({ StackName, OutputName }: { StackName: string; OutputName: string }, scope) =>
    required(scope.outputs[StackName]?.[OutputName], `The output ${OutputName} of ${StackName}`),
  'Fn::Equals': ([left, right]: unknown[]) => String(left) === String(right),
  'Fn::Not': ([value]: boolean[]) => !value,
  'Fn::And': (values: boolean[]) => values.every(Boolean),
  'Fn::Or': (values: boolean[]) => values.some(Boolean),
};

export async function holds(condition: string | undefined, scope: Scope): Promise<boolean> {
  if (condition === undefined) return true;
  return (
    (await resolve(required(scope.template.Conditions?.[condition], `The condition ${condition}`), scope)) === true
  );
}

/** Resolves one value after another, so that resources deploy one at a time. */
export async function resolve(value: unknown, scope: Scope): Promise<unknown> {
  if (typeof value === 'string' && value.includes('{{resolve:')) {
    throw new RunnerError('The local runner does not resolve dynamic references.');
  }
  if (typeof value !== 'object' || value === null) return value;

  const entries: [string, unknown][] = Object.entries(value);
  const [name = '', input] = entries.length === 1 ? entries[0]! : [];
  if (name === 'Fn::If') {
    const [condition, whenTrue, whenFalse] = input as [string, unknown, unknown];
    return resolve((await holds(condition, scope)) ? whenTrue : whenFalse, scope);
  }
  if (name === 'Ref' || name.startsWith('Fn::')) {
    const intrinsic = FUNCTIONS[name];
    if (!intrinsic) throw new RunnerError(`The local runner does not know ${name}.`);
    return intrinsic((await resolve(input, scope)) as never, scope);
  }

  for (const entry of entries) entry[1] = await resolve(entry[1], scope);
  const kept = entries.filter(([, resolved]) => resolved !== undefined);
  return Array.isArray(value) ? kept.map(([, resolved]) => resolved) : Object.fromEntries(kept);
}
