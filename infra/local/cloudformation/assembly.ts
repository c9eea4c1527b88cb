import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { MARKER, type Marker } from '../../constructs/markers.ts';
import { messageOf, RunnerError } from '../errors.ts';

export interface TemplateResource {
  Type: string;
  Properties?: Record<string, unknown>;
  DependsOn?: string | string[];
  Condition?: string;
  DeletionPolicy?: string;
  UpdateReplacePolicy?: string;
}

export interface Template {
  Parameters?: Record<string, { Type?: string; Default?: unknown }>;
  Mappings?: Record<string, Record<string, Record<string, unknown>>>;
  Conditions?: Record<string, unknown>;
  Resources?: Record<string, TemplateResource>;
  Outputs?: Record<string, { Value: unknown; Condition?: string; Export?: { Name: unknown } }>;
}

export interface Stack {
  name: string;
  template: Template;
  /** `aws://ACCOUNT/REGION` */
  environment?: string;
  /** For each resource of one of Gatehouse's constructs, that construct's marker. */
  markers: Map<string, Marker>;
}

/** Beside an assembly: which prebuilt bundle each asset folder holds. */
export const BUNDLES_FILE = 'bundles.json';

export interface Asset {
  path: string;
  bundle?: string;
  /** Files that take the place of the asset's own when it runs. */
  replaced?: Record<string, string>;
}

export interface Assembly {
  /** Each after those it depends on. */
  stacks: Stack[];
  /** What would be uploaded, by its S3 key. */
  assets: Map<string, Asset>;
  /** The folder of each CDK `Stage`, which is an assembly of its own. */
  stages: string[];
}

/** By construct path. */
type Metadata = Record<string, { type: string; data: unknown }[]>;

interface Artifact {
  type: string;
  environment?: string;
  dependencies?: string[];
  metadata?: Metadata;
  additionalMetadataFile?: string;
  properties: { templateFile: string; stackName?: string; file: string; directoryName: string };
}

interface AssetManifest {
  files?: Record<string, { source: { path?: string }; destinations: Record<string, { objectKey: string }> }>;
}

function markersIn(metadata: Metadata): Stack['markers'] {
  const entries = (wanted: string) =>
    Object.entries(metadata).flatMap(([path, all]) =>
      all.filter(({ type }) => type === wanted).map(({ data }) => ({ path, data })),
    );
  // The innermost construct comes first: an authorizer may guard a route on a broker's API.
  const constructs = entries(MARKER).sort((one, other) => other.path.length - one.path.length);
  return new Map(
    entries('aws:cdk:logicalId').flatMap(({ path, data }) => {
      const construct = constructs.find((each) => path.startsWith(`${each.path}/`));
      return construct ? [[data as string, construct.data as Marker]] : [];
    }),
  );
}

/** Reads what `cdk synth` wrote. */
export function readAssembly(directory: string): Assembly {
  function read<Content>(file: string): Content {
    try {
      // Windows PowerShell adds a byte order mark to what it writes.
      return JSON.parse(readFileSync(join(directory, file), 'utf8').replace(/^\uFEFF/, '')) as Content;
    } catch (error) {
      throw new RunnerError(`Cannot read ${join(directory, file)}: ${messageOf(error)}. Run "cdk synth" again.`);
    }
  }
  const { artifacts = {} } = read<{ artifacts?: Record<string, Artifact> } | null>('manifest.json') ?? {};
  const assembly: Assembly = { stacks: [], assets: new Map(), stages: [] };
  const bundles = existsSync(join(directory, BUNDLES_FILE)) ? read<Record<string, string>>(BUNDLES_FILE) : {};
  const seen = new Set<string>();

  function visit(id: string): void {
    if (seen.has(id) || !artifacts[id]) return;
    seen.add(id);
    const { type, environment, dependencies = [], metadata, additionalMetadataFile, properties } = artifacts[id];
    dependencies.forEach(visit);
    if (type === 'aws:cloudformation:stack') {
      const markers = markersIn({ ...metadata, ...(additionalMetadataFile && read<Metadata>(additionalMetadataFile)) });
      const template = read<Template>(properties.templateFile);
      assembly.stacks.push({ name: properties.stackName ?? id, template, environment, markers });
    } else if (type === 'cdk:cloud-assembly') {
      assembly.stages.push(join(directory, properties.directoryName));
    } else if (type === 'cdk:asset-manifest') {
      for (const { source, destinations } of Object.values(read<AssetManifest>(properties.file).files ?? {})) {
        const { path } = source;
        for (const { objectKey } of Object.values(destinations)) {
          if (path) assembly.assets.set(objectKey, { path: resolve(directory, path), bundle: bundles[path] });
        }
      }
    }
  }

  Object.keys(artifacts).forEach(visit);
  return assembly;
}
