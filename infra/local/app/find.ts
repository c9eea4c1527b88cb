// Finds a user's synthesized app, and the SDK that Lambda's runtime would give its functions.
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { readAssembly, type Assembly } from '../cloudformation/assembly.ts';
import { RunnerError } from '../errors.ts';

/** Takes a cloud assembly's folder, or the project's. */
export function readApp(path: string): Assembly {
  const directory = [join(path, 'cdk.out'), path].find((each) => existsSync(join(each, 'manifest.json')));
  if (!directory)
    throw new RunnerError(
      `${path} holds no synthesized CDK app. Run "npx cdk synth", and name the cdk.out that it writes.`,
    );
  const assembly = readAssembly(directory);
  if (assembly.stacks.length > 0) return assembly;
  const advice = assembly.stages.length > 0 ? ` Name one of its stages: ${assembly.stages.join(', ')}` : '';
  throw new RunnerError(`${directory} has no stack of its own.${advice}`);
}

/** `NodejsFunction` leaves the SDK out of a bundle. Here the project's own copy stands in for the runtime's. */
export function linkSdk(app: string, codeParent: string): void {
  const folders = [resolve(app), process.cwd()].flatMap(
    (start) => createRequire(join(start, 'index.js')).resolve.paths('@aws-sdk') ?? [],
  );
  mkdirSync(join(codeParent, 'node_modules'), { recursive: true });
  for (const scope of ['@aws-sdk', '@smithy']) {
    const installed = folders.map((folder) => join(folder, scope)).find(existsSync);
    if (installed) symlinkSync(installed, join(codeParent, 'node_modules', scope), 'junction');
  }
}
