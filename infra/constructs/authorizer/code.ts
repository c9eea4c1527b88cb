import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Lazy, Token, type CfnResource } from 'aws-cdk-lib';
import { Code, type CodeConfig, type Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Asset } from 'aws-cdk-lib/aws-s3-assets';
import { SETTINGS_FILE, type GatewaySettings } from '../../../lambda/authorizer/gateway/settings.ts';
import { bundlePath } from '../bundled-function.ts';
import { ISSUER_VARIABLE } from '../markers.ts';

/** The settings as JSON, with each value that is known only at deploy time moved to the function's environment. */
function serialize(settings: GatewaySettings, handler: LambdaFunction): string {
  const variables = new Map<unknown, string>([
    [settings.trust.issuer, ISSUER_VARIABLE],
    [settings.trust.audience, 'GATEHOUSE_AUDIENCE'],
  ]);
  return JSON.stringify(settings, (key, value: unknown) => {
    const isDeferred = typeof value !== 'object' && Token.isUnresolved(value);
    if (
      Token.isUnresolved(key) ||
      (isDeferred && typeof value !== 'string') ||
      (Array.isArray(value) && Token.isUnresolved(value))
    ) {
      throw new Error(`${handler.node.path}: "${key}" must be known at synthesis. Only single strings may be tokens.`);
    }
    if (!isDeferred) return value;
    const name = variables.get(value) ?? `GATEHOUSE_VALUE_${variables.size}`;
    variables.set(value, name);
    handler.addEnvironment(name, value as string);
    return { $env: name };
  });
}

/** The prebuilt authorizer and its settings file. It is staged late, once every route has been declared. */
export class AuthorizerCode extends Code {
  private asset: Asset | undefined;

  bind(): CodeConfig {
    const bucketName = Lazy.string({ produce: () => this.asset?.s3BucketName });
    const objectKey = Lazy.string({ produce: () => this.asset?.s3ObjectKey });
    return { s3Location: { bucketName, objectKey } };
  }

  stage(handler: LambdaFunction, settings: GatewaySettings): void {
    const json = serialize(settings, handler);
    const folder = mkdtempSync(join(tmpdir(), 'gatehouse-authorizer-'));
    cpSync(bundlePath('authorizer'), folder, { recursive: true });
    writeFileSync(join(folder, SETTINGS_FILE), json);
    this.asset = new Asset(handler, 'Code', { path: folder, deployTime: true });
    this.asset.addResourceMetadata(handler.node.defaultChild as CfnResource, 'Code');
    // With `cdk --no-staging`, the assembly points at the folder instead of holding a copy.
    if (this.asset.assetPath !== folder) rmSync(folder, { recursive: true });
  }
}
