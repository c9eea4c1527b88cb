import { ACCOUNT, arn, REGION } from '../account.ts';
import { RunnerError } from '../errors.ts';
import type { Stack } from './assembly.ts';
import { holdsPlaceholder, placeholder } from './placeholders.ts';
import type { Reference } from './resources.ts';

export interface Scope extends Stack {
  /** Deploys the resource first if need be, which is what gives the implicit order. */
  resource(logicalId: string): Promise<Reference>;
  exports: Map<string, string>;
  outputs: Record<string, Record<string, string>>;
  /** Turns an API's `execute-api` address into its local one. */
  localize(text: string): string;
  /** Throws, unless a placeholder may stand in for what this sentence says is missing. */
  tolerate(problem: string): void;
}

export const stackId = (name: string) => arn('cloudformation', `stack/${name}/00000000-0000-0000-0000-000000000000`);

function required<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new RunnerError(`${what} does not exist.`);
  return value;
}

/** For a value that may come from outside the assembly. */
function orPlaceholder(value: unknown, what: string, scope: Scope, name: string, attribute = name): unknown {
  if (value !== undefined) return value;
  scope.tolerate(`${what} does not exist.`);
  return placeholder(name, attribute);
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
  if (!parameter) return (await scope.resource(name)).ref;
  const { Type = '', Default } = parameter;
  // Such a parameter's default is a name in Parameter Store, not its value.
  if (Type.startsWith('AWS::SSM::Parameter::Value'))
    return orPlaceholder(undefined, `The SSM parameter ${String(Default)}`, scope, String(Default));
  const value = orPlaceholder(Default, `A default for ${name}`, scope, name);
  return Type.includes('List') ? String(value).split(',') : value;
}

async function attribute([logicalId, ...path]: string[], scope: Scope): Promise<unknown> {
  const { attributes, skipped } = await scope.resource(logicalId!);
  const name = path.join('.');
  if (skipped) return placeholder(logicalId!, name);
  const value = attributes?.[name] ?? attributes?.['*'];
  return orPlaceholder(value, `The attribute ${logicalId}.${name}`, scope, logicalId!, name);
}

/** A placeholder stands for a list too, and for every part of itself. */
function select([index, given]: [number, string | unknown[]]): unknown {
  const values = [given].flat();
  const standIn = values.find((value) => typeof value === 'string' && holdsPlaceholder(value));
  return required(values[index] ?? standIn, `Fn::Select's item ${index}`);
}

function findInMap([map, first, second, more]: [string, string, string, { DefaultValue: unknown }?], scope: Scope) {
  const value = scope.template.Mappings?.[map]?.[first]?.[second] ?? more?.DefaultValue;
  return orPlaceholder(value, `The mapping ${map}.${first}.${second}`, scope, map, second);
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
  'Fn::Join': ([separator, parts]: [string, string[]], scope) => scope.localize([parts].flat().join(separator)),
  'Fn::Split': ([separator, text]: [string, string]) => text.split(separator),
  'Fn::Select': select,
  'Fn::FindInMap': findInMap,
  'Fn::ImportValue': (name: string, scope) => orPlaceholder(scope.exports.get(name), `The export ${name}`, scope, name),
  'Fn::GetStackOutput': ({ StackName, OutputName }: { StackName: string; OutputName: string }, scope) =>
    orPlaceholder(
      scope.outputs[StackName]?.[OutputName],
      `The output ${OutputName} of ${StackName}`,
      scope,
      OutputName,
    ),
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
    scope.tolerate('The local runner does not resolve dynamic references.');
    return value.replace(/\{\{resolve:.*?\}\}/g, placeholder('dynamic-reference'));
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
    if (!intrinsic) {
      scope.tolerate(`The local runner does not know ${name}.`);
      return placeholder(name);
    }
    const result = await intrinsic((await resolve(input, scope)) as never, scope);
    // Joined pieces may have become a dynamic reference.
    return typeof result === 'string' ? resolve(result, scope) : result;
  }

  for (const entry of entries) entry[1] = await resolve(entry[1], scope);
  const kept = entries.filter(([, resolved]) => resolved !== undefined);
  return Array.isArray(value) ? kept.map(([, resolved]) => resolved) : Object.fromEntries(kept);
}
