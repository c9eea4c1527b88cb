import { Duration, Stack, Token, Validations } from 'aws-cdk-lib';
import type { ISecurityGroup, IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import { ManagedPolicy } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import {
  LDAP_SETTINGS_VARIABLE,
  type LdapOptions,
  type LdapSettings,
} from '../../lambda/protocols/password/ldap-settings.ts';
import { readCertificates } from '../../lambda/protocols/xml/certificates.ts';
import { decryptStatement, secretIdOf } from './broker/references.ts';
import { BundledFunction } from './bundled-function.ts';
import { MARKER, type Marker } from './markers.ts';

const VPC_POLICY = 'service-role/AWSLambdaVPCAccessExecutionRole';
const MAX_ENVIRONMENT_BYTES = 4096;

export interface LdapPasswordCheckProps extends Omit<LdapOptions, 'caCertificate'> {
  /** The account that searches for people. Give this or `bindNameTemplate`. */
  readonly serviceAccount?: {
    readonly bindName: string;
    readonly password: ISecret;
    /** The key to read, where the secret is a JSON object. */
    readonly field?: string;
  };
  /**
   * The authority that issued the server's certificate: the text or bytes of a PEM or DER file.
   * @default the public authorities
   */
  readonly caCertificate?: string | Uint8Array;
  /**
   * Connections added at run time can use only a function whose name starts with `gatehouse-password-`.
   * @default a generated name
   */
  readonly functionName?: string;
  /**
   * The network from which the directory is reached. With a service account it needs a route to Secrets Manager.
   * @default the function reaches the directory over the internet
   */
  readonly vpc?: IVpc;
  /** @default the private subnets */
  readonly vpcSubnets?: SubnetSelection;
  /** @default a new group that allows all outbound traffic */
  readonly securityGroups?: ISecurityGroup[];
}

/** Deploys a password function that checks against LDAP or Active Directory. */
export class LdapPasswordCheck extends Construct {
  readonly function: LambdaFunction;
  /** For a password connection's `functionArn`. */
  readonly functionArn: string;

  constructor(scope: Construct, id: string, props: LdapPasswordCheckProps) {
    super(scope, id);
    this.node.addMetadata(MARKER, { kind: 'password check' } satisfies Marker);
    const { functionName, vpc, vpcSubnets, securityGroups, serviceAccount, caCertificate, ...options } = props;
    const settings: LdapSettings = {
      ...options,
      caCertificate: caCertificate === undefined ? undefined : inPem(caCertificate),
      serviceAccount: serviceAccount && {
        bindName: serviceAccount.bindName,
        password: {
          secretId: secretIdOf(this, serviceAccount.password),
          field: serviceAccount.field,
        },
      },
    };
    const [problem] = problemsOf(settings);
    if (problem) throw new Error(`${this.node.path}: ${problem}`);

    const { function: check, role } = new BundledFunction(this, 'Check', {
      bundle: 'ldap',
      description: 'Checks passwords against a directory, for Gatehouse',
      timeout: Duration.seconds(12),
      environment: { [LDAP_SETTINGS_VARIABLE]: Stack.of(this).toJsonString(settings) },
      functionName,
      vpc,
      vpcSubnets,
      securityGroups,
    });
    if (serviceAccount) {
      serviceAccount.password.grantRead(role);
      role.addToPolicy(decryptStatement(this));
      Validations.of(role).acknowledge({
        id: 'AwsSolutions-IAM5',
        reason: 'An imported secret does not name its key. The grant holds only through Secrets Manager.',
      });
    }
    if (vpc) {
      role.addManagedPolicy(ManagedPolicy.fromAwsManagedPolicyName(VPC_POLICY));
      Validations.of(role).acknowledge({
        id: `AwsSolutions-IAM4[Policy::arn:<AWS::Partition>:iam::aws:policy/${VPC_POLICY}]`,
        reason: 'Lambda needs it to create the network interfaces of a function in a VPC.',
      });
    }
    this.function = check;
    this.functionArn = check.functionArn;
  }
}

const inPem = (file: string | Uint8Array) => readCertificates(file, 'caCertificate').map(String).join('');

function* problemsOf(settings: LdapSettings): Generator<string> {
  const { url, serviceAccount, bindNameTemplate, userFilter, groupFilter, groupBaseDn } = settings;
  const lacks = (value: string | undefined, pattern: RegExp) =>
    value !== undefined && !Token.isUnresolved(value) && !pattern.test(value);
  if (lacks(url, /^ldaps?:\/\/[^\s/@]+\/?$/)) yield 'url must be ldaps://host or ldap://host, with an optional port.';
  if (!serviceAccount === !bindNameTemplate) yield 'give exactly one of serviceAccount and bindNameTemplate.';
  // With nothing around it, a typed name such as EXTERNAL would choose a SASL mechanism.
  if (lacks(bindNameTemplate, /.\{username\}|\{username\}./))
    yield 'bindNameTemplate must hold {username} inside a longer name, such as {username}@corp.example.com.';
  if (lacks(userFilter, /\{username\}/)) yield 'userFilter must hold {username}.';
  if (lacks(groupFilter, /\{dn\}/)) yield 'groupFilter must hold {dn}, or everyone would be in the same groups.';
  if (groupFilter && !groupBaseDn) yield 'groupFilter needs groupBaseDn.';
  if (Buffer.byteLength(LDAP_SETTINGS_VARIABLE + JSON.stringify(settings)) > MAX_ENVIRONMENT_BYTES)
    yield "the settings exceed Lambda's 4 KB of environment. Give only the root authority in caCertificate.";
}
