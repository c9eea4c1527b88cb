import { parseConfig } from '../../lambda/config/parse.ts';
import type { ConfigInput } from '../../lambda/config/stack.ts';
import { readJsonFile } from './json-file.ts';
import { pathFrom } from './read-file.ts';

/** Reads and checks a configuration file. The paths in it come back absolute. */
export function readConfigFile(path: string): ConfigInput {
  const input = readJsonFile(path);
  parseConfig(input);
  return withPathsFrom(path, input as ConfigInput);
}

/** Makes the paths in a checked configuration absolute. */
export function withPathsFrom(path: string, config: ConfigInput): ConfigInput {
  for (const connection of Object.values(config.connections ?? {})) {
    if (connection.type !== 'saml' && connection.type !== 'wsfed') continue;
    for (const source of [connection, ...Object.values(connection.levels ?? {})]) {
      if (source.metadataFile) source.metadataFile = pathFrom(path, source.metadataFile);
    }
  }
  if (config.branding?.logoFile) config.branding.logoFile = pathFrom(path, config.branding.logoFile);
  return config;
}
