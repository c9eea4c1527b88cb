import * as v from 'valibot';
import { GatehouseError } from '../errors/index.ts';
import { appSchema, tenantSchema, type AppSettings, type TenantSettings } from './app.ts';
import { connectionSchema, type ConnectionSettings } from './connection.ts';
import { formatProblem, listsTakenForObjects, problemOf, type Problem } from './problems.ts';
import { appProblems, configProblems, connectionProblems, unresolvedValues } from './rules.ts';
import { configSchema, type Config } from './stack.ts';
import { name as nameSchema } from './values.ts';

const MAX_PROBLEMS = 20;

/** Returns the input with its defaults, or throws `config_invalid` with a line for each problem, under `where`. */
export function parseWith<Schema extends v.GenericSchema>(
  schema: Schema,
  input: unknown,
  where: string,
  rules: (value: v.InferOutput<Schema>) => Iterable<Problem> = () => [],
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, input, { abortPipeEarly: true });
  const problems = result.success
    ? [...listsTakenForObjects(input, result.output), ...rules(result.output)]
    : result.issues.map((issue) => problemOf(schema, issue));
  if (result.success && problems.length === 0) return result.output;

  const lines = problems.slice(0, MAX_PROBLEMS).map((problem) => formatProblem(where, problem));
  if (problems.length > MAX_PROBLEMS) lines.push(`There are ${problems.length - MAX_PROBLEMS} more.`);
  throw new GatehouseError('config_invalid', { detail: lines.join('\n') });
}

/** For synthesis, where values may still be CDK tokens. The functions for single records, below, refuse those. */
export function parseConfig(input: unknown): Config {
  return parseWith(configSchema, input, '', configProblems);
}

export function parseConnection(input: unknown, name: string): ConnectionSettings {
  return parseWith(connectionSchema, input, placeOf('connection', name), (connection) => [
    ...unresolvedValues(connection),
    ...connectionProblems(connection),
  ]);
}

export function parseApp(input: unknown, name: string): AppSettings {
  return parseWith(appSchema, input, placeOf('app', name), (app) => [...unresolvedValues(app), ...appProblems(app)]);
}

export function parseTenant(input: unknown, name: string): TenantSettings {
  return parseWith(tenantSchema, input, placeOf('tenant', name));
}

function placeOf(kind: string, name: string): string {
  return `${kind}s.${parseWith(nameSchema, name, `The ${kind}'s name`)}`;
}
