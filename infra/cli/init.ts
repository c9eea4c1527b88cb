import { existsSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import type { ConfigInput } from '../../lambda/config/stack.ts';
import manifest from '../../package.json' with { type: 'json' };
import { CONFIG_FILE } from '../files/read-file.ts';
import { distFile } from '../local/dist.ts';
import { printJson, printLines, subcommand, type OutputOptions } from './output.ts';

const PACKAGE = manifest.name;
const APP_FILE = 'gatehouse.app.mjs';
const SCHEMA_FILE = 'config.schema.json';

const CONFIG: ConfigInput = {
  apps: { web: { origins: ['http://localhost:3000'], redirectUris: ['http://localhost:3000/callback'] } },
  connections: { company: { type: 'saml', domains: ['example.com'] } },
};

const APP = `import { App } from 'aws-cdk-lib';
import { GatehouseStack, readConfigFile } from '${PACKAGE}';

new GatehouseStack(new App(), 'Gatehouse', { config: readConfigFile('${CONFIG_FILE}') });
`;

const json = (value: object) => `${JSON.stringify(value, null, 2)}\n`;

export function addInitCommand(program: Command): void {
  subcommand(program, 'init', 'write a configuration and a CDK app here, keeping any file that exists').action(init);
}

/** The schema as this folder sees it: in a clone of Gatehouse, or in the installed package. */
function findSchema(): { inClone: boolean; schema?: string } {
  if (resolve('dist', SCHEMA_FILE) === fileURLToPath(distFile(SCHEMA_FILE)))
    return { inClone: true, schema: `./dist/${SCHEMA_FILE}` };
  // Not require.resolve: it follows pnpm's links into a folder that changes with each version.
  const folders = createRequire(resolve(APP_FILE)).resolve.paths(PACKAGE) ?? [];
  const found = folders.map((folder) => join(folder, PACKAGE, 'dist', SCHEMA_FILE)).find(existsSync);
  return {
    inClone: false,
    schema:
      found &&
      relative('.', found)
        .replaceAll('\\', '/')
        .replace(/^(?!\.)/, './'),
  };
}

function writeIfMissing(name: string, content: string): boolean {
  try {
    writeFileSync(name, content, { flag: 'wx' });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false;
    throw error;
  }
}

function init(options: OutputOptions): void {
  const { inClone, schema } = findSchema();
  const hasCdkApp = existsSync('cdk.json');
  const files = {
    [CONFIG_FILE]: json({ $schema: schema ?? `./node_modules/${PACKAGE}/dist/${SCHEMA_FILE}`, ...CONFIG }),
    ...(!hasCdkApp && { [APP_FILE]: APP }),
    'cdk.json': json({ app: `node ${APP_FILE}` }),
    '.gitignore': 'node_modules\ncdk.out\n.gatehouse\n',
  };
  const [written, kept]: [string[], string[]] = [[], []];
  for (const [name, content] of Object.entries(files)) (writeIfMissing(name, content) ? written : kept).push(name);

  const next = [
    !schema && `Install ${PACKAGE} here, with npm install and its .tgz file or git URL.`,
    hasCdkApp &&
      !inClone &&
      !existsSync(APP_FILE) &&
      `Add to your CDK app, importing both from '${PACKAGE}': new GatehouseStack(app, 'Gatehouse', { config: readConfigFile('${CONFIG_FILE}') });`,
    `In ${CONFIG_FILE}, enter your app's URLs, your e-mail domains and your identity provider's "metadataUrl" or "metadataFile".`,
    'Try it on this machine: npx --no gatehouse dev (it prints what to enter at the identity provider; with --demo-idp you need none)',
    'Deploy it: npx cdk bootstrap (once for each account and Region), then npx cdk deploy',
  ].filter((step) => typeof step === 'string');

  if (options.json) return printJson({ written, kept, next });
  printLines(
    ...written.map((name) => `Wrote ${name}`),
    ...kept.map((name) => `Kept  ${name}, which was already here`),
    '',
    'Next:',
    ...next.map((step, index) => `  ${index + 1}. ${step}`),
  );
}
