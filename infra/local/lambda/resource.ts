import { cpSync, existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { createHash } from 'node:crypto';
import { extname, join } from 'node:path';
import type { Asset } from '../cloudformation/assembly.ts';
import type { ResourceType } from '../cloudformation/resources.ts';
import { Unsupported } from '../errors.ts';
import { functionArn, type Functions } from './functions.ts';

const MAX_ENVIRONMENT_BYTES = 4096;

interface Properties {
  FunctionName?: string;
  Code: { S3Key?: string; ZipFile?: string };
  Handler: string;
  Runtime?: string;
  Role: string;
  Layers?: string[];
  Environment?: { Variables?: Record<string, string | number | boolean> };
  MemorySize?: number;
  Timeout?: number;
}

export function functionResource(
  functions: Functions,
  assets: Map<string, Asset>,
  scratch: string,
): ResourceType<Properties> {
  /** Code runs from a copy, where it finds no node_modules or package.json that Lambda would lack. */
  function unpack({ S3Key = '', ZipFile }: Properties['Code']): string {
    const directory = join(
      scratch,
      createHash('sha256')
        .update(ZipFile ?? S3Key)
        .digest('hex'),
    );
    if (existsSync(directory)) return directory;
    const { path: source, replaced = {} } = assets.get(S3Key) ?? {};
    if (source) {
      if (!existsSync(source)) throw new Error(`Its code, ${source}, is missing. Run "cdk synth" again.`);
      if (!statSync(source).isDirectory())
        throw new Unsupported('The local runner does not unpack .zip files of code.');
      cpSync(source, directory, { recursive: true, dereference: true });
      for (const [name, content] of Object.entries(replaced)) writeFileSync(join(directory, name), content);
    } else if (ZipFile) {
      mkdirSync(directory);
      writeFileSync(join(directory, 'index.js'), ZipFile);
    } else {
      throw new Unsupported("The local runner runs only code that is among the assembly's assets.");
    }
    return directory;
  }

  return {
    gaps: ({ properties }) => (properties.Layers?.length ? ['The local runner does not load layers.'] : []),
    async apply({ name: generatedName, logicalId, isUsers, properties }) {
      const { FunctionName: name = generatedName, Code, Handler, Runtime, Environment } = properties;
      if (!Runtime?.startsWith('nodejs')) throw new Unsupported('The local runner runs only Node.js functions.');
      const variables = Object.fromEntries(
        Object.entries(Environment?.Variables ?? {}).map(([key, value]) => [key, String(value)]),
      );
      const size = Buffer.byteLength(JSON.stringify(variables));
      if (size > MAX_ENVIRONMENT_BYTES) {
        throw new Error(`Its environment is ${size} bytes, and Lambda allows ${MAX_ENVIRONMENT_BYTES}.`);
      }

      const module = join(unpack(Code), Handler.slice(0, -extname(Handler).length));
      await functions.define({
        name,
        label: assets.get(Code.S3Key ?? '')?.bundle ?? logicalId.replace(/[0-9A-F]{8}$/, ''),
        logicalId,
        role: properties.Role,
        files: ['.js', '.mjs', '.cjs'].map((extension) => module + extension),
        exportName: extname(Handler).slice(1),
        takesCallback: parseInt(Runtime.slice('nodejs'.length)) < 24,
        isUsers,
        variables,
        memoryMb: properties.MemorySize ?? 128,
        timeoutSeconds: properties.Timeout ?? 3,
      });
      return { ref: name, attributes: { Arn: functionArn(name) } };
    },
    remove: ({ ref }) => functions.remove(ref),
  };
}
