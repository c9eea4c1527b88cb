import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export interface TemplateResource {
  Type: string;
  Properties?: Record<string, unknown>;
  DependsOn?: string | string[];
  Condition?: string;
  DeletionPolicy?: string;
  UpdateReplacePolicy?: string;
}

export interface Template {
  Parameters?: Record<string, { Default?: unknown }>;
  Conditions?: Record<string, unknown>;
  Resources?: Record<string, TemplateResource>;
  Outputs?: Record<string, { Value: unknown; Condition?: string; Export?: { Name: unknown } }>;
}

export interface Stack {
  name: string;
  template: Template;
}

/** Beside an assembly: which prebuilt bundle each asset folder holds. */
export const BUNDLES_FILE = 'bundles.json';

export interface Asset {
  path: string;
  bundle?: string;
}

export interface Assembly {
  /** Each after those it depends on. */
  stacks: Stack[];
  /** What would be uploaded, by its S3 key. */
  assets: Map<string, Asset>;
}

interface Artifact {
  type: string;
  dependencies?: string[];
  properties: { templateFile: string; stackName?: string; file: string };
}

interface AssetManifest {
  files?: Record<string, { source: { path: string }; destinations: Record<string, { objectKey: string }> }>;
}

/** Reads what `cdk synth` wrote. */
export function readAssembly(directory: string): Assembly {
  const read = <Content>(file: string) => JSON.parse(readFileSync(join(directory, file), 'utf8')) as Content;
  const { artifacts } = read<{ artifacts: Record<string, Artifact> }>('manifest.json');
  const assembly: Assembly = { stacks: [], assets: new Map() };
  const bundles = existsSync(join(directory, BUNDLES_FILE)) ? read<Record<string, string>>(BUNDLES_FILE) : {};
  const seen = new Set<string>();

  function visit(id: string): void {
    if (seen.has(id)) return;
    seen.add(id);
    const { type, dependencies = [], properties } = artifacts[id]!;
    dependencies.forEach(visit);
    if (type === 'aws:cloudformation:stack') {
      assembly.stacks.push({ name: properties.stackName ?? id, template: read(properties.templateFile) });
    } else if (type === 'cdk:asset-manifest') {
      for (const { source, destinations } of Object.values(read<AssetManifest>(properties.file).files ?? {})) {
        for (const { objectKey } of Object.values(destinations)) {
          assembly.assets.set(objectKey, { path: resolve(directory, source.path), bundle: bundles[source.path] });
        }
      }
    }
  }

  Object.keys(artifacts).forEach(visit);
  return assembly;
}
