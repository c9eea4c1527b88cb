import { X509Certificate } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { App, Stack, Validations } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { AwsSolutionsChecks } from 'cdk-nag';
import { LdapPasswordCheck } from '../../../infra/constructs/ldap-password-check.ts';
import { generateSpKey } from '../../../lambda/protocols/xml/new-key.ts';

const SECRET_ARN = 'arn:aws:secretsmanager:us-east-1:111122223333:secret:directory-AbCdEf';
const good = {
  url: 'ldaps://dc.acme.example',
  baseDn: 'dc=acme,dc=example',
  bindNameTemplate: '{username}@acme.example',
};
const { certificate } = await generateSpKey('directory');

function declare(props) {
  const app = new App();
  Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
  const stack = new Stack(app, 'Test');
  new LdapPasswordCheck(stack, 'Directory', { ...good, ...(typeof props === 'function' ? props(stack) : props) });
  return stack;
}

function settingsIn(template) {
  const [{ Properties }] = Object.values(template.findResources('AWS::Lambda::Function'));
  return JSON.parse(Properties.Environment.Variables.GATEHOUSE_LDAP);
}

test('in a VPC, with a service account whose secret it may read and never holds', () => {
  const template = Template.fromStack(
    declare((stack) => ({
      bindNameTemplate: undefined,
      serviceAccount: {
        bindName: 'cn=sso',
        password: Secret.fromSecretCompleteArn(stack, 'S', SECRET_ARN),
        field: 'pw',
      },
      vpc: Vpc.fromVpcAttributes(stack, 'V', {
        vpcId: 'vpc-1',
        availabilityZones: ['a'],
        privateSubnetIds: ['subnet-1'],
      }),
    })),
  );
  expect(settingsIn(template).serviceAccount).toEqual({
    bindName: 'cn=sso',
    password: { secretId: SECRET_ARN, field: 'pw' },
  });
  template.hasResourceProperties('AWS::Lambda::Function', { VpcConfig: { SubnetIds: ['subnet-1'] } });
  template.hasResourceProperties('AWS::IAM::Policy', {
    PolicyDocument: { Statement: Match.arrayWith([Match.objectLike({ Resource: SECRET_ARN })]) },
  });
  expect(JSON.stringify(template.findResources('AWS::IAM::Role'))).toContain('AWSLambdaVPCAccessExecutionRole');
});

test('with a template it may only write its log, and the authority may be a DER file', () => {
  const template = Template.fromStack(declare({ caCertificate: new X509Certificate(certificate).raw }));
  expect(settingsIn(template)).toEqual({ ...good, caCertificate: String(new X509Certificate(certificate)) });
  expect(JSON.stringify(template)).not.toMatch(/secretsmanager|ManagedPolicyArns/);
});

test.each([
  [{ url: 'https://dc.acme.example' }, 'url must be'],
  [{ bindNameTemplate: undefined }, 'exactly one of'],
  [{ bindNameTemplate: '{username}' }, 'inside a longer name'],
  [{ userFilter: '(uid=ada)' }, 'userFilter must hold'],
  [{ groupBaseDn: 'ou=groups', groupFilter: '(cn=*)' }, 'groupFilter must hold'],
  [{ groupFilter: '(member={dn})' }, 'needs groupBaseDn'],
  [{ caCertificate: 'root.pem' }, 'caCertificate is the name of a file'],
  [{ caCertificate: `${certificate}\n`.repeat(5) }, '4 KB'],
])('a mistake is named at synthesis (%#)', (props, message) => {
  expect(() => declare(props)).toThrow(message);
});
