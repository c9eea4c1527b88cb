import { ACCOUNT, arn, randomHex } from '../account.ts';
import type { Resources } from '../cloudformation/resources.ts';
import { functionName } from '../lambda/functions.ts';
import { decide, matchesWildcard, statementsOf, type Access, type PolicyDocument, type Statement } from './policy.ts';

export interface Principal {
  label: string;
  /** A role's ARN, or the administrator's. */
  arn: string;
  accessKeyId: string;
  secretAccessKey: string;
}

export interface RoleProperties {
  RoleName?: string;
  Policies?: { PolicyDocument: PolicyDocument }[];
  ManagedPolicyArns?: string[];
  PermissionsBoundary?: string;
}

export interface PolicyProperties {
  PolicyDocument: PolicyDocument;
  Roles?: string[];
}

interface Permission {
  Action: string;
  FunctionName: string;
  Principal: string;
  SourceArn?: string;
  SourceAccount?: string;
}

export class Iam {
  private readonly principals = new Map<string, Principal>();
  private readonly resources: Resources;
  /** The person at this machine, who may do anything that no resource's policy denies. */
  readonly administrator: Principal;

  constructor(resources: Resources) {
    this.resources = resources;
    this.administrator = this.issueCredentials('administrator', arn('iam', 'user/local-administrator'));
  }

  issueCredentials(label: string, principalArn = arn('iam', `role/${label}`)): Principal {
    const accessKeyId = `LOCAL${randomHex(27).toUpperCase()}`;
    const principal = { label, arn: principalArn, accessKeyId, secretAccessKey: randomHex(40) };
    this.principals.set(accessKeyId, principal);
    return principal;
  }

  /** Who a SigV4 Authorization header names. */
  principalOf(authorization = ''): Principal | undefined {
    return this.principals.get(/Credential=(\w+)\//.exec(authorization)?.[1] ?? '');
  }

  allows(principalArn: string, access: Access): boolean {
    const denials = this.resources
      .ofType<{ SecretId: string; ResourcePolicy: PolicyDocument }>('AWS::SecretsManager::ResourcePolicy', {
        SecretId: access.resource,
      })
      .flatMap(({ properties }) => statementsOf(properties.ResourcePolicy));
    if (decide(denials, access) === 'deny') return false;
    if (principalArn === this.administrator.arn) return true;
    const statements = [...this.statementsOfRole(principalArn), ...this.keyStatements(principalArn, access.resource)];
    return decide(statements, access) === 'allow';
  }

  /** Whether a function's own policy lets an AWS service invoke it for this source. */
  letsServiceInvoke(service: string, target: string, sourceArn: string): boolean {
    return this.resources
      .ofType<Permission>('AWS::Lambda::Permission', { Principal: `${service}.amazonaws.com` })
      .some(
        ({ properties: { Action, FunctionName, SourceArn = '*', SourceAccount = ACCOUNT } }) =>
          matchesWildcard(Action, 'lambda:InvokeFunction') &&
          functionName(FunctionName) === functionName(target) &&
          matchesWildcard(SourceArn, sourceArn) &&
          SourceAccount === ACCOUNT,
      );
  }

  /** A key's own policy may name a role, which is how CDK's `grantRead` on a secret grants its key. */
  private keyStatements(roleArn: string, resource: string): Statement[] {
    const key = this.resources.byRef<{ KeyPolicy?: PolicyDocument }>('AWS::KMS::Key', resource.split(':key/')[1]);
    const statements = statementsOf(key?.properties.KeyPolicy ?? { Statement: [] });
    return statements.filter(({ Principal }) => [Principal?.AWS].flat().includes(roleArn));
  }

  private statementsOfRole(roleArn: string): Statement[] {
    const role = this.resources.byRef<RoleProperties>('AWS::IAM::Role', roleArn.split('/').at(-1));
    if (!role) return [];
    const { Policies = [], ManagedPolicyArns = [] } = role.properties;
    const attached = ['AWS::IAM::Policy', 'AWS::IAM::ManagedPolicy']
      .flatMap((type) => this.resources.ofType<PolicyProperties>(type))
      .filter(({ ref, properties }) => properties.Roles?.includes(role.ref) || ManagedPolicyArns.includes(ref))
      .map(({ properties }) => properties);
    return [...Policies, ...attached].flatMap((policy) => statementsOf(policy.PolicyDocument));
  }
}
