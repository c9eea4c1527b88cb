// Gives each Gatehouse in a user's app a local address, and has the app's authorizers trust a broker on this machine.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SETTINGS_FILE, type GatewaySettings } from '../../../lambda/authorizer/gateway/settings.ts';
import { withoutFinalSlash } from '../../../lambda/authorizer/options.ts';
import { ISSUER_VARIABLE, type Marker } from '../../constructs/markers.ts';
import type { Assembly } from '../cloudformation/assembly.ts';
import { keyOf } from '../cloudformation/resources.ts';
import { replaceIssuer } from './rewrite.ts';

type Warn = (message: string) => void;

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
    const { audience } = settings.trust;
    return [{ stack, key, written, audience, named: written ?? Environment?.Variables?.[ISSUER_VARIABLE], trust }];
  });
}

/** The audiences that the app's authorizers ask for, where those are known at synthesis. */
export const audiencesIn = (app: Assembly) =>
  new Set(authorizersIn(app).flatMap(({ audience }) => (typeof audience === 'string' ? audience : [])));

const foreignIssuer = (key: string, issuer: string) =>
  `${key} trusts ${issuer}, which does not run here, so it refuses local tokens.`;

/**
 * For an app that has no Gatehouse: the local one takes the place of the issuer that the app names. Where it names
 * several, `deployed`, which is the configuration's own, tells which.
 */
export function trustLocalBroker(app: Assembly, local: string, deployed: string | undefined, warn: Warn): void {
  const authorizers = authorizersIn(app);
  const issuers = new Set(authorizers.flatMap(({ written }) => written ?? []));
  const only = deployed && issuers.has(withoutFinalSlash(deployed)) ? withoutFinalSlash(deployed) : undefined;
  if (!only && issuers.size > 1) {
    const advice = 'To keep them apart, set issuer or domain in the configuration to the one that it describes.';
    warn(`One local Gatehouse stands in for all of ${[...issuers].join(', ')}. ${advice}`);
  } else if (!only && deployed && issuers.size > 0) {
    warn(`The app trusts ${[...issuers].join()}, but the configuration's issuer is ${deployed}.`);
  }
  for (const { stack, key, written, named, trust } of authorizers) {
    if (only && written && written !== only) {
      warn(foreignIssuer(key, written));
      continue;
    }
    if (written) trust(local);
    replaceIssuer(app.stacks, stack, named, local);
  }
  if (deployed) replaceIssuer(app.stacks, app.stacks[0]!, deployed, local);
}

/** For an app that has its own. Gives each one's local issuer. */
export async function localizeBrokers(
  app: Assembly,
  addressOf: (key: string) => Promise<string>,
  warn: Warn,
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
    else if (written && !issuers.includes(written)) warn(foreignIssuer(key, written));
  }
  return issuers;
}
