import { randomUUID } from 'node:crypto';
import { arn, randomHex } from '../account.ts';
import type { Clock } from '../clock.ts';
import type { DataDirectory } from '../data-directory.ts';
import { ServiceError } from './endpoint.ts';

const FILE = 'secrets.json';
const MAX_VALUE_BYTES = 65_536;
const MAX_VERSIONS = 100;
const DAY_MS = 86_400_000;

export interface Value {
  SecretString?: string;
  SecretBinary?: string;
}

export interface Version {
  id: string;
  stages: string[];
  createdAt: number;
  /** A rotation's version is empty until its function fills it. */
  value?: Value;
}

export interface Secret {
  arn: string;
  name: string;
  description?: string;
  /** The customer-managed key that it is under. */
  keyArn?: string;
  tags: { Key: string; Value: string }[];
  createdAt: number;
  deletion?: { askedAt: number; dueAt: number };
  versions: Version[];
}

export const invalidParameter = (message: string) => new ServiceError('InvalidParameterException', message);
export const invalidRequest = (message: string) => new ServiceError('InvalidRequestException', message);
export const notFound = (what: string) =>
  new ServiceError('ResourceNotFoundException', `Secrets Manager can't find the specified ${what}.`);

export const versionAt = (secret: Secret, stage: string) =>
  secret.versions.find(({ stages }) => stages.includes(stage));

/** Secrets, their versions and the rules for labels. */
export class SecretStore {
  /** For how many real milliseconds a value that was just written cannot be read. */
  lagMs = 0;
  private readonly writtenAt = new WeakMap<Version, number>();
  private secrets: Secret[];
  private readonly clock: Clock;
  private readonly data?: DataDirectory;

  constructor(clock: Clock, data?: DataDirectory) {
    this.clock = clock;
    this.data = data;
    this.secrets = data?.read<Secret[]>(FILE) ?? [];
  }

  all(): Secret[] {
    return this.secrets.filter(({ deletion }) => !deletion || deletion.dueAt > this.clock.now());
  }

  /** By name, ARN or ARN without its suffix; the last fails for a name that seems to end in a suffix itself. */
  find(id: string): Secret | undefined {
    return this.all().find(
      (secret) => secret.name === id || secret.arn === id || (secret.arn.slice(0, -7) === id && !/-\w{6}$/.test(id)),
    );
  }

  existing(id: string): Secret {
    const secret = this.find(id);
    if (!secret) throw notFound('secret');
    return secret;
  }

  usable(id: string): Secret {
    const secret = this.existing(id);
    if (secret.deletion) throw invalidRequest('The secret is scheduled for deletion.');
    return secret;
  }

  create(name: string, value?: Value, details: Partial<Pick<Secret, 'description' | 'tags'>> = {}, token?: string) {
    if (!/^[\w/+=.@-]{1,512}$/.test(name)) {
      throw new ServiceError('ValidationException', 'A name has up to 512 letters, digits and /_+=.@- characters.');
    }
    const known = this.find(name);
    if (known?.deletion) throw invalidRequest('A secret with this name is already scheduled for deletion.');
    if (known && !known.versions.some(({ id }) => id === token)) {
      throw new ServiceError('ResourceExistsException', `The secret ${name} already exists.`);
    }
    const secret = known ?? {
      arn: arn('secretsmanager', `secret:${name}-${randomHex(6)}`),
      name,
      description: details.description,
      tags: details.tags ?? [],
      createdAt: this.clock.now(),
      versions: [],
    };
    if (value) this.put(secret, value, token);
    if (!known) this.secrets = [...this.all(), secret];
    this.save();
    return secret;
  }

  /** Gives a secret this value, whatever it had. */
  seed(name: string, SecretString: string): void {
    const secret = this.find(name);
    if (!secret) this.create(name, { SecretString });
    else if (versionAt(secret, 'AWSCURRENT')?.value?.SecretString !== SecretString) this.put(secret, { SecretString });
  }

  put(secret: Secret, value: Value | undefined, id: string = randomUUID(), stages = ['AWSCURRENT']): Version {
    if (id.length < 32 || id.length > 64) throw invalidParameter('ClientRequestToken has 32 to 64 characters.');
    if (value) checkValue(value);
    let version = secret.versions.find((candidate) => candidate.id === id);
    if (version?.value) {
      if (JSON.stringify(version.value) === JSON.stringify(value)) return version;
      throw new ServiceError('ResourceExistsException', 'A version with this token has another value.');
    }
    if (!version) {
      this.makeRoom(secret);
      secret.versions.push((version = { id, stages: [], createdAt: this.clock.now() }));
    }
    version.value = value;
    this.writtenAt.set(version, performance.now());
    const first = value && !versionAt(secret, 'AWSCURRENT') ? ['AWSCURRENT'] : [];
    for (const stage of new Set([...stages, ...first])) this.label(secret, stage, version);
    return version;
  }

  isReadable(version: Version): boolean {
    return performance.now() - (this.writtenAt.get(version) ?? -Infinity) >= this.lagMs;
  }

  /** Moves a label to a version, or takes it off. */
  label(secret: Secret, stage: string, to?: Version): void {
    const from = versionAt(secret, stage);
    if (from === to) return;
    if (from) from.stages = from.stages.filter((other) => other !== stage);
    to?.stages.push(stage);
    if (from && stage === 'AWSCURRENT') this.label(secret, 'AWSPREVIOUS', from);
    else this.save();
  }

  delete(secret: Secret, afterDays: number): void {
    secret.deletion = { askedAt: this.clock.now(), dueAt: this.clock.now() + afterDays * DAY_MS };
    if (afterDays === 0) this.secrets = this.secrets.filter((other) => other !== secret);
    this.save();
  }

  restore(secret: Secret): void {
    delete secret.deletion;
    this.save();
  }

  private makeRoom(secret: Secret): void {
    if (secret.versions.length < MAX_VERSIONS) return;
    const old = secret.versions.findIndex(
      ({ stages, createdAt }) => stages.length === 0 && createdAt < this.clock.now() - DAY_MS,
    );
    if (old < 0) throw new ServiceError('LimitExceededException', 'The secret has too many recent versions.');
    secret.versions.splice(old, 1);
  }

  private save(): void {
    this.data?.write(FILE, this.secrets);
  }
}

function checkValue({ SecretString, SecretBinary }: Value): void {
  if ((SecretString === undefined) === (SecretBinary === undefined)) {
    throw invalidParameter('Give either SecretString or SecretBinary.');
  }
  const size = SecretBinary ? Buffer.byteLength(SecretBinary, 'base64') : Buffer.byteLength(SecretString ?? '');
  if (size === 0 || size > MAX_VALUE_BYTES) {
    throw new ServiceError('ValidationException', `A secret's value has 1 to ${MAX_VALUE_BYTES} bytes, not ${size}.`);
  }
}
