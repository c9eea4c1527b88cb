import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Resources, ResourceType } from '../cloudformation/resources.ts';
import { messageOf } from '../errors.ts';
import type { Functions } from '../lambda/functions.ts';
import { ServiceError } from './endpoint.ts';
import type { Iam } from './iam.ts';
import { invalidRequest, versionAt, type Secret, type SecretStore } from './secret-store.ts';

const STEPS = ['createSecret', 'setSecret', 'testSecret', 'finishSecret'] as const;

export interface Rotation {
  token: string;
  step(name: (typeof STEPS)[number]): Promise<void>;
  /** Runs all four steps. */
  finish(): Promise<void>;
}

interface ScheduleProperties {
  SecretId: string;
  RotationLambdaARN: string;
  RotateImmediatelyOnUpdate?: boolean;
}

interface World {
  resources: Resources;
  secrets: SecretStore;
  functions: Functions;
  iam: Iam;
  warn(message: string): void;
}

/** Secrets Manager's rotation, and the resource that sets it up. */
export class Rotations implements ResourceType<ScheduleProperties> {
  private readonly world: World;

  constructor(world: World) {
    this.world = world;
  }

  functionOf(secret: Secret): string | undefined {
    return this.world.resources
      .ofType<ScheduleProperties>('AWS::SecretsManager::RotationSchedule')
      .find(({ properties }) => this.world.secrets.find(properties.SecretId) === secret)?.properties.RotationLambdaARN;
  }

  /** Marks an empty version as pending. An unfinished rotation can be taken up only with its own token. */
  begin(secret: Secret, token: string = randomUUID(), target = this.functionOf(secret)): Rotation {
    const { secrets, functions, iam } = this.world;
    if (!target) throw invalidRequest(`${secret.name} has no rotation function.`);
    if (!iam.letsServiceInvoke('secretsmanager', target, secret.arn)) {
      throw new ServiceError('AccessDeniedException', `Secrets Manager may not invoke ${target}.`);
    }
    const pending = versionAt(secret, 'AWSPENDING');
    if (pending && pending.id !== token && !pending.stages.includes('AWSCURRENT')) {
      throw invalidRequest("A previous rotation isn't complete.");
    }
    if (!secret.versions.some(({ id }) => id === token)) secrets.put(secret, undefined, token, ['AWSPENDING']);

    async function step(Step: string): Promise<void> {
      const event = { Step, SecretId: secret.arn, ClientRequestToken: token, RotationToken: randomUUID() };
      const { error } = await functions.invoke(target!, event);
      if (error) throw new Error(`Rotating ${secret.name} failed at ${Step}: ${error.errorMessage}`);
      const finished = Step === 'finishSecret' && versionAt(secret, 'AWSCURRENT')?.id === token;
      if (finished) secrets.label(secret, 'AWSPENDING');
    }
    async function finish(): Promise<void> {
      for (const name of STEPS) await step(name);
    }
    return { token, step, finish };
  }

  startInBackground(secret: Secret, token?: string): string {
    const rotation = this.begin(secret, token);
    rotation.finish().catch((error) => this.world.warn(messageOf(error)));
    return rotation.token;
  }

  apply: ResourceType<ScheduleProperties>['apply'] = async (wanted, previous) => {
    const { resources, secrets } = this.world;
    const { SecretId, RotateImmediatelyOnUpdate = true } = wanted.properties;
    const secret = secrets.usable(SecretId);
    const reference = { ref: secret.arn };
    if (isDeepStrictEqual(previous?.properties, wanted.properties)) return reference;

    // The function's own grant may depend on its being this secret's rotation function already.
    const resource = { ...wanted, ...reference };
    resources.set(resource);
    try {
      const rotation = this.begin(secret);
      if (RotateImmediatelyOnUpdate) await rotation.finish();
      else await rotation.step('testSecret').finally(() => secrets.label(secret, 'AWSPENDING'));
      return reference;
    } catch (error) {
      if (previous) resources.set(previous);
      else resources.delete(resource);
      throw error;
    }
  };
}
