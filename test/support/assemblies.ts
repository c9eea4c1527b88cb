import { createHash, randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { runInThisContext } from 'node:vm';
import type { Assembly } from '../../infra/local/index.ts';
import type { ConfigInput } from '../../lambda/config/stack.ts';
import { importNatively, local, root } from './local.ts';

const CACHE = join(tmpdir(), `gatehouse-assemblies-${userInfo().uid}`);
const KEEP_MS = 3 * 3_600_000;
const dist = (...parts: string[]) => join(root, 'dist', ...parts);

/** A built file. It names the chunks that it imports by hashes of their content, so it stands for them too. */
const builtCode = (name: string) => (fs.existsSync(dist(name)) ? fs.readFileSync(dist(name), 'utf8') : '');

// esbuild takes only a RegExp of Node's own realm, and a test file's literals belong to jest's.
const PACKAGE_IMPORT = runInThisContext(String(/^gatehouse-sso$|\/infra\/index\.ts$/));

/** An app module as one file. It may be TypeScript; `gatehouse-sso` and infra/index.ts both mean the built package. */
async function bundleApp(app: string | URL): Promise<string> {
  const { build } = await importNatively(pathToFileURL(join(root, 'node_modules/esbuild/lib/main.js')).href);
  const file = app instanceof URL ? fileURLToPath(app) : app;
  const builtPackage = { path: pathToFileURL(dist('index.js')).href, external: true };
  const { outputFiles } = await build({
    entryPoints: [file],
    bundle: true,
    write: false,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    define: { 'import.meta.url': JSON.stringify(pathToFileURL(file).href) },
    plugins: [
      {
        name: 'built-package',
        setup: (plugin) => plugin.onResolve({ filter: PACKAGE_IMPORT }, () => builtPackage),
      },
    ],
  });
  return outputFiles[0].text;
}

/** What an app module may turn into assets: the files in its folder and below, and the libraries that they may bundle. */
function appInputs(app: string | URL): (string | Buffer)[] {
  const folder = dirname(app instanceof URL ? fileURLToPath(app) : app);
  const files = fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name));
  const inputs = files.filter((file) => !file.endsWith('.test.ts') && fs.statSync(file).isFile());
  return [...['index.js', 'verify.js', 'admin.js'].map(builtCode), ...inputs.map((file) => fs.readFileSync(file))];
}

function cacheKey(config: ConfigInput | undefined, more: (string | Buffer)[]): string {
  const withFiles = JSON.stringify(config ?? null, (key, value) =>
    key.endsWith('File') && fs.existsSync(value) ? fs.readFileSync(value, 'base64') : value,
  );
  const cdkVersion = fs.readFileSync(join(root, 'node_modules/aws-cdk-lib/package.json'));
  const hash = createHash('sha256');
  for (const part of [root, withFiles, builtCode('synthesis-process.js'), cdkVersion, ...more])
    hash.update(part).update('\0');
  return hash.digest('hex').slice(0, 32);
}

function prune(): void {
  for (const name of fs.readdirSync(CACHE)) {
    const usedAt = fs.statSync(join(CACHE, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (usedAt < Date.now() - KEEP_MS) fs.rmSync(join(CACHE, name), { recursive: true, force: true });
  }
}

async function synthesizeInto(entry: string, config?: ConfigInput, appCode?: string): Promise<void> {
  fs.mkdirSync(CACHE, { recursive: true, mode: 0o700 });
  prune();
  const outdir = fs.mkdtempSync(`${entry}-`);
  try {
    const extension = appCode && join(outdir, 'app.mjs');
    if (extension) {
      fs.writeFileSync(extension, appCode);
      fs.symlinkSync(join(root, 'node_modules'), join(outdir, 'node_modules'), 'junction');
    }
    const warnings = await local.synthesize({ config, outdir, extension });
    fs.writeFileSync(join(outdir, 'warnings.json'), JSON.stringify(warnings));
    fs.renameSync(outdir, entry);
  } catch (error) {
    fs.rmSync(outdir, { recursive: true, force: true });
    // Another test file may have finished the same assembly first.
    if (!fs.existsSync(entry)) throw error;
  }
}

/** The templates outlive a change to the functions' code, so the current bundles go into the cached assets. */
function refreshBundles({ assets }: Assembly): void {
  for (const { path, bundle } of assets.values()) {
    if (!bundle) continue;
    const current = (name: string) => fs.readFileSync(dist('lambda', bundle, name));
    if (current('index.mjs').equals(fs.readFileSync(join(path, 'index.mjs')))) continue;
    // It names its chunks by their hashes, so it comes last.
    const chunks = fs.readdirSync(dist('lambda', bundle)).filter((name) => name !== 'index.mjs');
    for (const name of [...chunks, 'index.mjs']) {
      const draft = join(dirname(path), randomUUID());
      fs.writeFileSync(draft, current(name));
      fs.renameSync(draft, join(path, name));
    }
  }
}

/** Synthesizes, unless the same configuration has met the same constructs before. */
export async function assemblyFor(config?: ConfigInput, app?: string | URL) {
  const appCode = app && (await bundleApp(app));
  const entry = join(CACHE, cacheKey(config, app ? [appCode!, ...appInputs(app)] : []));
  if (!fs.existsSync(entry)) await synthesizeInto(entry, config, appCode);
  fs.utimesSync(entry, new Date(), new Date());
  const assembly = local.readAssembly(entry);
  refreshBundles(assembly);
  const warnings: string[] = JSON.parse(fs.readFileSync(join(entry, 'warnings.json'), 'utf8'));
  return { assembly, warnings, directory: entry };
}
