import { arn, randomHex, REGION } from '../account.ts';
import type { ResourceType } from '../cloudformation/resources.ts';
import { ServiceError, type Service } from './endpoint.ts';
import type { Access } from './policy.ts';
import type { Rotations } from './rotation.ts';
import { invalidParameter, notFound, versionAt, type Secret, type SecretStore, type Value } from './secret-store.ts';

interface Input extends Value {
  SecretId: string;
  Name: string;
  Description?: string;
  Tags?: Secret['tags'];
  ClientRequestToken?: string;
  VersionId?: string;
  VersionStage?: string;
  VersionStages?: string[];
  MoveToVersionId?: string;
  RemoveFromVersionId?: string;
  RecoveryWindowInDays?: number;
  ForceDeleteWithoutRecovery?: boolean;
}

const naming = (secret: Secret) => ({ ARN: secret.arn, Name: secret.name });
const valueOf = ({ SecretString, SecretBinary }: Value): Value => ({ SecretString, SecretBinary });

const operationsOn = (store: SecretStore, rotations: Rotations): Record<string, (input: Input) => object> => ({
  CreateSecret(input) {
    const value = (input.SecretString ?? input.SecretBinary) === undefined ? undefined : valueOf(input);
    const details = { description: input.Description, tags: input.Tags };
    const secret = store.create(input.Name, value, details, input.ClientRequestToken);
    return { ...naming(secret), VersionId: versionAt(secret, 'AWSCURRENT')?.id };
  },

  GetSecretValue({ SecretId, VersionId, VersionStage = VersionId ? undefined : 'AWSCURRENT' }) {
    const secret = store.usable(SecretId);
    const version = secret.versions.find(
      ({ id, stages }) => (!VersionId || id === VersionId) && (!VersionStage || stages.includes(VersionStage)),
    );
    if (!version?.value || !store.isReadable(version)) throw notFound('secret value');
    const { id, stages, createdAt, value } = version;
    return { ...naming(secret), ...value, VersionId: id, VersionStages: stages, CreatedDate: createdAt / 1000 };
  },

  PutSecretValue(input) {
    const secret = store.usable(input.SecretId);
    const { id, stages } = store.put(secret, valueOf(input), input.ClientRequestToken, input.VersionStages);
    return { ...naming(secret), VersionId: id, VersionStages: stages };
  },

  DescribeSecret({ SecretId }) {
    const secret = store.existing(SecretId);
    const labelled = secret.versions.filter(({ stages }) => stages.length > 0);
    const RotationLambdaARN = rotations.functionOf(secret);
    return {
      ...naming(secret),
      Description: secret.description,
      Tags: secret.tags,
      CreatedDate: secret.createdAt / 1000,
      DeletedDate: secret.deletion && secret.deletion.askedAt / 1000,
      RotationEnabled: Boolean(RotationLambdaARN),
      RotationLambdaARN,
      VersionIdsToStages: Object.fromEntries(labelled.map(({ id, stages }) => [id, stages])),
    };
  },

  UpdateSecretVersionStage({ SecretId, VersionStage = '', MoveToVersionId, RemoveFromVersionId }) {
    const secret = store.usable(SecretId);
    const from = versionAt(secret, VersionStage);
    const to = secret.versions.find(({ id }) => id === MoveToVersionId);
    if (MoveToVersionId && !to) throw notFound('secret version');
    if (RemoveFromVersionId ? RemoveFromVersionId !== from?.id : from && from !== to) {
      throw invalidParameter(`RemoveFromVersionId must name the version that has ${VersionStage}.`);
    }
    if (VersionStage === 'AWSCURRENT' && !to?.value) throw invalidParameter('AWSCURRENT must move to a value.');
    store.label(secret, VersionStage, to);
    return naming(secret);
  },

  DeleteSecret({ SecretId, ForceDeleteWithoutRecovery: force, RecoveryWindowInDays: days }) {
    if (days !== undefined && (force || days < 7 || days > 30)) {
      throw invalidParameter('RecoveryWindowInDays is 7 to 30, and does not go with ForceDeleteWithoutRecovery.');
    }
    if (force && !store.find(SecretId)) return { Name: SecretId };
    const secret = force ? store.existing(SecretId) : store.usable(SecretId);
    store.delete(secret, force ? 0 : (days ?? 30));
    return { ...naming(secret), DeletionDate: secret.deletion!.dueAt / 1000 };
  },

  RestoreSecret({ SecretId }) {
    const secret = store.existing(SecretId);
    store.restore(secret);
    return naming(secret);
  },

  RotateSecret({ SecretId, ClientRequestToken }) {
    const secret = store.usable(SecretId);
    return { ...naming(secret), VersionId: rotations.startInBackground(secret, ClientRequestToken) };
  },
});

function keyAccess(operation: string, secret: Secret | undefined): Access[] {
  if (operation !== 'GetSecretValue' || !secret?.keyArn) return [];
  const context = {
    'kms:ViaService': [`secretsmanager.${REGION}.amazonaws.com`],
    'kms:EncryptionContext:SecretARN': [secret.arn],
  };
  return [{ action: 'kms:Decrypt', resource: secret.keyArn, context }];
}

export function secretsManagerService(store: SecretStore, rotations: Rotations): Service {
  const operations = operationsOn(store, rotations);

  function accessTo(id: string, secret: Secret | undefined, input: Input): Omit<Access, 'action'> {
    const tags = (prefix: string, list: Secret['tags'] = []) => list.map(({ Key, Value }) => [prefix + Key, Value]);
    const values = [
      ['secretsmanager:Name', input.Name],
      ['secretsmanager:VersionStage', input.VersionStage],
      ['secretsmanager:resource/AllowRotationLambdaArn', secret && rotations.functionOf(secret)],
      ...tags('aws:RequestTag/', input.Tags),
      ...tags('aws:ResourceTag/', secret?.tags),
      ...tags('secretsmanager:ResourceTag/', secret?.tags),
    ];
    return {
      resource: secret?.arn ?? (id.startsWith('arn:') ? id : arn('secretsmanager', `secret:${id}-${randomHex(6)}`)),
      context: Object.fromEntries(values.map(([key, value]) => [key!, value ? [value] : []])),
    };
  }

  return {
    prepare(operation, input: Input) {
      if (!Object.hasOwn(operations, operation)) {
        throw new ServiceError('UnknownOperationException', `The local runner does not serve ${operation}.`);
      }
      const creates = operation === 'CreateSecret';
      const id = creates ? input.Name : input.SecretId;
      if (!id) throw invalidParameter('The request names no secret.');
      const secret = store.find(id);
      const access = accessTo(id, secret, input);
      const actions = creates && input.Tags?.length ? [operation, 'TagResource'] : [operation];
      return {
        key: secret?.name ?? id,
        needs: [
          ...actions.map((action) => ({ action: `secretsmanager:${action}`, ...access })),
          ...keyAccess(operation, secret),
        ],
        run: () => ({ status: 200, body: JSON.stringify(operations[operation]!(input)) }),
      };
    },
  };
}

interface SecretProperties {
  Name?: string;
  Description?: string;
  Tags?: Secret['tags'];
  KmsKeyId?: string;
  SecretString?: string;
  GenerateSecretString?: { PasswordLength?: number; SecretStringTemplate?: string; GenerateStringKey?: string };
}

function initialValue({ SecretString, GenerateSecretString }: SecretProperties): Value | undefined {
  if (!GenerateSecretString) return SecretString === undefined ? undefined : { SecretString };
  const { PasswordLength = 32, SecretStringTemplate, GenerateStringKey = '' } = GenerateSecretString;
  const password = randomHex(PasswordLength);
  if (!SecretStringTemplate) return { SecretString: password };
  return { SecretString: JSON.stringify({ ...JSON.parse(SecretStringTemplate), [GenerateStringKey]: password }) };
}

function customerKeyOf({ KmsKeyId }: SecretProperties): string | undefined {
  if (!KmsKeyId || KmsKeyId.endsWith('alias/aws/secretsmanager')) return undefined;
  return KmsKeyId.includes(':key/') ? KmsKeyId : arn('kms', `key/${KmsKeyId}`);
}

export function secretResource(store: SecretStore): ResourceType<SecretProperties> {
  const recipe = (properties: SecretProperties) =>
    JSON.stringify([properties.SecretString, properties.GenerateSecretString]);

  return {
    apply({ name, properties }, previous) {
      const value = initialValue(properties);
      const { Name = name, Description: description, Tags: tags } = properties;
      const kept = previous && previous.properties.Name === properties.Name;
      const secret = kept ? store.existing(previous.ref) : store.create(Name, value, { description, tags });
      secret.keyArn = customerKeyOf(properties);
      // CloudFormation writes over whatever was stored when the recipe changes.
      if (kept && value && recipe(previous.properties) !== recipe(properties)) store.put(secret, value);
      return { ref: secret.arn, attributes: { Id: secret.arn } };
    },
    remove: ({ ref }) => store.delete(store.existing(ref), 0),
  };
}
