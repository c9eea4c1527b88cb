// What cdk.json runs. `cdk deploy -c config=FILE` names another configuration file.
import { existsSync } from 'node:fs';
import { App } from 'aws-cdk-lib';
import { GatehouseError } from '../lambda/errors/index.ts';
import { GatehouseStack } from './constructs/broker/stack.ts';
import { readConfigFile } from './files/config-file.ts';
import { CONFIG_FILE } from './files/read-file.ts';

const app = new App();
const file = (app.node.tryGetContext('config') as string | undefined) ?? (existsSync(CONFIG_FILE) && CONFIG_FILE);
if (!file)
  console.error(
    `There is no ${CONFIG_FILE}, so no app or connection is declared. "npx --no gatehouse init" writes one.`,
  );
try {
  new GatehouseStack(app, 'Gatehouse', { config: file ? readConfigFile(file) : {} });
} catch (error) {
  if (!(error instanceof GatehouseError)) throw error;
  console.error(error.message);
  process.exit(1);
}
