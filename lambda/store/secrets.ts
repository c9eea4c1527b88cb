import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CreateSecretCommand,
  DeleteSecretCommand,
  DescribeSecretCommand,
  GetSecretValueCommand,
  PutSecretValueCommand,
  SecretsManagerClient,
  UpdateSecretVersionStageCommand,
} from '@aws-sdk/client-secrets-manager';
import type { SecretReference } from '../config/values.ts';
import { GatehouseError } from '../errors/index.ts';
import { Cache } from '../runtime/cache.ts';
import { call, clientOptions, sendOptions } from './aws.ts';
import { FORMAT_VERSION } from './item.ts';

const MAX_SECRET_BYTES = 65_536;

const NOT_FOUND = 'ResourceNotFoundException';
const LAG_WAITS_MS = [100, 200, 400, 800, 1000, 1500];

const client = new SecretsManagerClient(clientOptions);

/** Secrets Manager is eventually consistent: for a moment, it does not find a secret or version that was just written. */
async function retryWhileMissing<Output>(send: () => Promise<Output>, waits = LAG_WAITS_MS): Promise<Output> {
  for (const wait of waits) {
    try {
      return await send();
    } catch (error) {
      if ((error as Error).name !== NOT_FOUND) throw error;
    }
    await sleep(wait);
  }
  return send();
}

const getValue = (SecretId: string, VersionId?: string) =>
  client.send(new GetSecretValueCommand({ SecretId, VersionId }), sendOptions());

function parseJson(text: string | undefined): Record<string, unknown> | undefined {
  try {
    return (JSON.parse(text ?? '') ?? undefined) as Record<string, unknown> | undefined;
  } catch {
    // The parser's message would quote the secret.
    return undefined;
  }
}

async function ownSecret<Value>(secretId: string, getting: ReturnType<typeof getValue>) {
  const output = await call('GetSecretValue', getting, NOT_FOUND);
  const stored = parseJson(output?.SecretString);
  if (stored?.v === undefined) return undefined;
  if (stored.v !== FORMAT_VERSION)
    throw new GatehouseError('record_format_unknown', { detail: `The secret ${secretId} has a newer format.` });
  return { value: stored.data as Value, version: String(output?.VersionId), labels: output?.VersionStages ?? [] };
}

/** One of Gatehouse's own secrets, at a version or the current one. A new secret's placeholder counts as none. */
export const findSecret = <Value>(secretId: string, version?: string) =>
  ownSecret<Value>(secretId, getValue(secretId, version));

const versions = new Cache<{ value: unknown } | undefined>(Infinity);

/** The table says which version is in force, and a version never changes, so each is read once per instance. */
export async function secretAt<Value>(secretId: string, version: string): Promise<Value> {
  const get = () => getValue(secretId, version);
  const found = await versions.get(`${secretId} ${version}`, () => ownSecret(secretId, retryWhileMissing(get)));
  if (!found)
    throw new GatehouseError('store_unavailable', { detail: `The secret ${secretId} has no version ${version}.` });
  return found.value as Value;
}

function serialize(data: unknown): string {
  const text = JSON.stringify({ v: FORMAT_VERSION, data });
  const bytes = Buffer.byteLength(text);
  if (bytes <= MAX_SECRET_BYTES) return text;
  throw new GatehouseError('record_too_large', {
    expected: `at most ${MAX_SECRET_BYTES} bytes`,
    received: `${bytes} bytes`,
  });
}

function putValue(SecretId: string, data: unknown, version: string, VersionStages?: string[], ...expected: string[]) {
  const input = { SecretId, SecretString: serialize(data), ClientRequestToken: version, VersionStages };
  const put = () => client.send(new PutSecretValueCommand(input), sendOptions());
  return call('PutSecretValue', retryWhileMissing(put), ...expected);
}

/** Adds a version and gives its ID. Nothing reads it until the table points to it. */
export async function putSecret(secretId: string, data: unknown, labels?: string[]): Promise<string> {
  const version = randomUUID();
  await putValue(secretId, data, version, labels);
  return version;
}

/** Fills a rotation's version, unless an earlier try has. */
export async function putPending(secretId: string, data: unknown, version: string): Promise<void> {
  await putValue(secretId, data, version, ['AWSPENDING'], 'ResourceExistsException');
}

/** As `putSecret`, for a secret that may not exist yet. */
export async function createSecret(name: string, description: string, data: unknown): Promise<string> {
  const version = randomUUID();
  const command = new CreateSecretCommand({
    Name: name,
    Description: description,
    SecretString: serialize(data),
    ClientRequestToken: version,
  });
  return (await call('CreateSecret', client.send(command, sendOptions()), 'ResourceExistsException'))
    ? version
    : putSecret(name, data);
}

export async function deleteSecret(secretId: string, { recoverable }: { recoverable: boolean }): Promise<void> {
  const when = recoverable ? { RecoveryWindowInDays: 7 } : { ForceDeleteWithoutRecovery: true };
  const command = new DeleteSecretCommand({ SecretId: secretId, ...when });
  await call('DeleteSecret', client.send(command, sendOptions()), NOT_FOUND, 'InvalidRequestException');
}

export async function markCurrent(secretId: string, version: string): Promise<void> {
  const described = await call(
    'DescribeSecret',
    client.send(new DescribeSecretCommand({ SecretId: secretId }), sendOptions()),
  );
  const [current] =
    Object.entries(described?.VersionIdsToStages ?? {}).find(([, labels]) => labels.includes('AWSCURRENT')) ?? [];
  if (current === version) return;
  const move = {
    SecretId: secretId,
    VersionStage: 'AWSCURRENT',
    MoveToVersionId: version,
    RemoveFromVersionId: current,
  };
  const update = () => client.send(new UpdateSecretVersionStageCommand(move), sendOptions());
  await call('UpdateSecretVersionStage', retryWhileMissing(update));
}

/** Gives up a rotation. On a version that is not current, the label would block every later one. */
export async function unmarkPending(secretId: string, version: string): Promise<void> {
  const described = await call(
    'DescribeSecret',
    client.send(new DescribeSecretCommand({ SecretId: secretId }), sendOptions()),
  );
  if (!described?.VersionIdsToStages?.[version]?.includes('AWSPENDING')) return;
  const removal = { SecretId: secretId, VersionStage: 'AWSPENDING', RemoveFromVersionId: version };
  await call('UpdateSecretVersionStage', client.send(new UpdateSecretVersionStageCommand(removal), sendOptions()));
}

// A miss is remembered too, so that anonymous sign-ins cannot cause unbounded reads.
const ownersSecrets = new Cache<string | null>(60_000);

/** A secret that the owner keeps, such as an upstream provider's client secret. */
export async function readOwnersSecret({ secretId, field }: SecretReference): Promise<string> {
  const text = await ownersSecrets.get(secretId, async () => {
    // One more try: unlike our own versions, it may simply not exist.
    const getting = retryWhileMissing(() => getValue(secretId), [2000]);
    const output = await call('GetSecretValue', getting, NOT_FOUND, 'AccessDeniedException', 'InvalidRequestException');
    return output?.SecretString ?? null;
  });
  const value = field === undefined ? text : parseJson(text ?? undefined)?.[field];
  if (typeof value === 'string' && value.trim()) return value.trim();
  const what =
    field === undefined || text === null ? `The secret ${secretId}` : `The field "${field}" of the secret ${secretId}`;
  throw new GatehouseError('secret_missing', { detail: `${what} is missing, empty or not readable.` });
}
