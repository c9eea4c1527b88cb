// One bundle for each Lambda function, and the package's entry points.
import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { build } from 'esbuild';
import { withoutImportsOfBuiltins } from './builtins.mjs';
import { FUNCTION_OPTIONS } from './functions.mjs';
import { licenceNotices } from './licences.mjs';
import { dist, FUNCTION_LIBRARIES, INSTALLED_LIBRARIES, manifestIn, root } from './project.mjs';

const PROGRAMS = {
  cli: 'infra/cli/main.ts',
  app: 'infra/app.ts',
  local: 'infra/local/index.ts',
  'synthesis-process': 'infra/local/synthesis-process.ts',
  'testing-process': 'infra/testing/process.ts',
  worker: 'infra/local/worker.ts',
};

const { dependencies, peerDependencies } = manifestIn(root);
const external = Object.keys({ ...dependencies, ...peerDependencies });

const common = {
  absWorkingDir: root,
  outdir: dist,
  bundle: true,
  write: false,
  metafile: true,
  platform: 'node',
  target: 'node20',
  logLevel: 'warning',
};
// CommonJS dependencies inside an ES module bundle need a `require` (evanw/esbuild#1921).
const requireShim = `import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);`;
const esm = { ...common, format: 'esm', mainFields: ['module', 'main'], banner: { js: requireShim } };
const cjs = { ...common, format: 'cjs', outExtension: { '.js': '.cjs' } };

// A user's bundler may turn either format into the other, and then neither `require` nor `import.meta` can be relied on.
const rebundled = {
  entryPoints: FUNCTION_LIBRARIES,
  mainFields: esm.mainFields,
  plugins: [withoutImportsOfBuiltins()],
};

function functionsIn(folder, prefix = '') {
  const files = readdirSync(join(root, folder)).filter((file) => /^[\w-]+\.ts$/.test(file));
  return files.map((file) => [`${prefix}${basename(file, '.ts')}`, `${folder}/${file}`]);
}

export const bundleFunction = (index, options) =>
  build({ ...esm, ...FUNCTION_OPTIONS, entryPoints: { index }, ...options });

async function configJsonSchema() {
  const { outputFiles } = await build({ ...common, format: 'esm', entryPoints: ['infra/build/json-schema.ts'] });
  const { jsonSchema } = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
  return `${JSON.stringify(jsonSchema, null, 2)}\n`;
}

export async function bundles() {
  const demoScript = await build({
    ...common,
    entryPoints: ['infra/demo/page/browser/main.js'],
    platform: 'browser',
    target: 'es2022',
    minify: true,
  });
  const results = await Promise.all([
    // One build for each, so that a function's folder holds all its chunks and no other's.
    ...[...functionsIn('lambda/handlers'), ...functionsIn('infra/demo/handlers', 'demo-')].map(([name, entry]) =>
      bundleFunction(entry, {
        outdir: join(dist, 'lambda', name),
        // It stands in front of every API call, and logs no stack traces of its own.
        minifyIdentifiers: name === 'authorizer',
        define: { DEMO_PAGE_SCRIPT: JSON.stringify(demoScript.outputFiles[0].text) },
      }),
    ),
    build({ ...common, ...rebundled, format: 'esm' }),
    build({ ...cjs, ...rebundled }),
    build({ ...esm, entryPoints: INSTALLED_LIBRARIES, external }),
    build({
      ...cjs,
      entryPoints: INSTALLED_LIBRARIES,
      external,
      define: { 'import.meta.url': '__moduleUrl' },
      banner: { js: `'use strict';const __moduleUrl=require('node:url').pathToFileURL(__filename).href;` },
    }),
    build({ ...esm, entryPoints: PROGRAMS, external, splitting: true, chunkNames: 'chunks/[name]-[hash]' }),
  ]);
  return new Map([
    ...results.flatMap(({ outputFiles }) => outputFiles.map(({ path, contents }) => [path, contents])),
    [join(dist, 'config.schema.json'), await configJsonSchema()],
    [join(dist, 'THIRD-PARTY-LICENSES.txt'), licenceNotices([demoScript, ...results])],
  ]);
}
