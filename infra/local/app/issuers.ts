// Gives each Gatehouse in a user's app a local address, and has the app's authorizers trust a broker on this machine.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SETTINGS_FILE, type GatewaySettings } from '../../../lambda/authorizer/gateway/settings.ts';
import { withoutFinalSlash } from '../../../lambda/authorizer/options.ts';
import { ISSUER_VARIABLE, type Marker } from '../../markers.ts';
import type { Assembly } from '../cloudformation/assembly.ts';
import { keyOf } from '../cloudformation/resources.ts';
import { replaceIssuer } from './rewrite.ts';

interface FunctionProperties {
  Code: { S3Key: string };
  Environment?: { Variables?: Record<string, unknown> };
}

function marked({ stacks }: Assembly, kind: Marker['kind'], type: string) {
  return stacks.flatMap((stack) =>
    Object.entries(stack.template.Resources ?? {}).flatMap(([logicalId, { Type, Properties }]) => {
      const marker = stack.markers.get(logicalId);
      const key = keyOf({ stack: stack.name, logicalId });
      return marker?.kind === kind && Type === type ? [{ stack, key, marker, properties: Properties }] : [];
    }),
  );
}

/** Each Gatehouse, by its API. */
export const brokersIn = (app: Assembly) => marked(app, 'broker', 'AWS::ApiGatewayV2::Api');

/** Each authorizer, with the issuer that it names: text from its settings file, or else a CloudFormation expression. */
function authorizersIn(app: Assembly) {
  return marked(app, 'authorizer', 'AWS::Lambda::Function').flatMap(({ stack, key, properties }) => {
    const { Code, Environment } = properties as unknown as FunctionProperties;
    const asset = app.assets.get(Code.S3Key);
    if (!asset) return [];
    const settings = JSON.parse(readFileSync(join(asset.path, SETTINGS_FILE), 'utf8')) as GatewaySettings;
    const written = typeof settings.trust.issuer === 'string' ? withoutFinalSlash(settings.trust.issuer) : undefined;
    function trust(issuer: string): void {
      asset!.replaced = { [SETTINGS_FILE]: JSON.stringify({ ...settings, trust: { ...settings.trust, issuer } }) };
    }
    return [{ stack, key, written, named: written ?? Environment?.Variables?.[ISSUER_VARIABLE], trust }];
  });
}

/** For an app that has no Gatehouse: the local one takes the place of every issuer that the app or `others` name. */
export function trustOnly(app: Assembly, local: string, others: string[]): void {
  for (const { stack, written, named, trust } of authorizersIn(app)) {
    if (written) trust(local);
    replaceIssuer(app.stacks, stack, named, local);
  }
  for (const other of others) replaceIssuer(app.stacks, app.stacks[0]!, other, local);
}

/** For an app that has its own. Gives each one's local issuer. */
export async function localizeBrokers(
  app: Assembly,
  addressOf: (key: string) => Promise<string>,
  warn: (message: string) => void,
): Promise<string[]> {
  const [brokers, authorizers] = [brokersIn(app), authorizersIn(app)];
  const issuers: string[] = [];
  const replaced = new Map<unknown, string>();
  for (const { stack, key, marker } of brokers) {
    const local = await addressOf(key);
    issuers.push(local);
    if (marker.issuer === undefined) continue;
    replaceIssuer(app.stacks, stack, marker.issuer, local);
    replaced.set(marker.issuer, local);
  }
  for (const { key, written, trust } of authorizers) {
    const local = replaced.get(written);
    if (local) trust(local);
    else if (written && !issuers.includes(written))
      warn(`${key} trusts ${written}, which is no Gatehouse of this app, so it refuses local tokens.`);
  }
  return issuers;
}
