// The construct's props are the configuration file's settings, with constructs allowed where the file has their names.
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { Construct } from 'constructs';
import type { ConnectionInput } from '../../../lambda/config/connection.ts';
import { isObject } from '../../../lambda/config/objects.ts';
import { parseConfig } from '../../../lambda/config/parse.ts';
import type { Config, ConfigInput } from '../../../lambda/config/stack.ts';
import { isFunction, isSecret, secretIdOf, secretNamedBy } from './references.ts';

interface Constructs {
  clientSecret: ISecret | { secretId: string | ISecret; field?: string };
  functionArn: IFunction;
  signInHookArn: IFunction;
}

type WithConstructs<Settings> = {
  [Key in keyof Settings]: Settings[Key] | (Key extends keyof Constructs ? Constructs[Key] : never);
};

/** The same shape as `gatehouse.config.json`. See docs/reference/configuration.md. */
export type GatehouseProps = Omit<ConfigInput, 'demo'>;

/** As `GatehouseProps`, where a secret may also be an `ISecret`, and a function an `IFunction`. */
export type GatehousePropsWithConstructs = WithConstructs<Omit<GatehouseProps, 'connections'>> & {
  connections?: Record<string, WithConstructs<ConnectionInput>>;
};

const functionId = (value: unknown) => (isFunction(value) ? value.functionArn : value);

/** Gives the checked settings, and the client secrets that they name. */
export function parseProps(scope: Construct, props: unknown): { config: Config; secrets: (string | ISecret)[] } {
  const secrets: (string | ISecret)[] = [];

  function secretReference(given: unknown): unknown {
    const reference = isSecret(given) ? { secretId: given } : given;
    if (!isObject(reference) || !('secretId' in reference)) return reference;
    const { secretId } = reference;
    const secret = typeof secretId === 'string' ? (secretNamedBy(scope, secretId) ?? secretId.trim()) : secretId;
    if (typeof secret !== 'string' && !isSecret(secret)) return reference;
    secrets.push(secret);
    return typeof secret === 'string' ? reference : { ...reference, secretId: secretIdOf(scope, secret) };
  }

  const connection = (settings: unknown) =>
    mapValues(settings, (value, key) =>
      key === 'clientSecret' ? secretReference(value) : key === 'functionArn' ? functionId(value) : value,
    );
  const settings = mapValues(props, (value, key) =>
    key === 'connections' ? mapValues(value, connection) : key === 'signInHookArn' ? functionId(value) : value,
  );
  return { config: parseConfig(settings), secrets };
}

/** What is no object is left for the schema to refuse. */
function mapValues(value: unknown, change: (value: unknown, key: string) => unknown): unknown {
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, change(inner, key)]));
}
