// `npm run bench`: installs the peers outside the project, then runs run.ts on Node 24.
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { manifestIn, root } from '../../infra/build/project.mjs';

const asBundled = (name) => `${name}@${manifestIn(join(root, 'node_modules', name)).version}`;
const PEERS = ['aws-jwt-verify@5', asBundled('jose'), asBundled('@node-saml/node-saml'), '@boxyhq/saml-jackson@26'];

/** Gives the folder, which later runs reuse. */
function installed(packages, install) {
  const name = createHash('sha256').update(packages.join()).digest('hex').slice(0, 12);
  const folder = join(tmpdir(), `gatehouse-bench-${userInfo().uid}`, name);
  const finished = join(folder, 'installed');
  if (existsSync(finished)) return folder;
  console.error(`Installing ${packages.join(', ')} in ${folder}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const [command, ...options] = install(folder);
  execFileSync(command, [...options, ...packages], { cwd: folder, stdio: ['ignore', 2, 2] });
  writeFileSync(finished, '');
  return folder;
}

function lambdasNode() {
  if (process.version.startsWith('v24.')) return process.execPath;
  if (spawnSync('micromamba', ['--version']).status === 0) {
    const fromConda = (folder) => ['micromamba', 'create', '-qy', '-c', 'conda-forge', '-p', join(folder, 'env')];
    return join(installed(['nodejs=24'], fromConda), 'env/bin/node');
  }
  console.error("The benchmark needs Node 24, which is Lambda's runtime. Run it with that, or install micromamba.");
  process.exit(2);
}

const node = lambdasNode();
const NPM_OPTIONS = ['--no-audit', '--no-fund', '--prefer-offline', '--loglevel=error', '--ignore-scripts'];
const fromNpm = (folder) => ['npm', 'install', '--prefix', folder, ...NPM_OPTIONS];
const env = { ...process.env, GATEHOUSE_BENCH_PEERS: installed(PEERS, fromNpm) };
const flags = ['--experimental-transform-types', '--disable-warning=ExperimentalWarning'];
const program = fileURLToPath(new URL('run.ts', import.meta.url));
process.exitCode =
  spawnSync(node, [...flags, program, ...process.argv.slice(2)], { env, stdio: 'inherit' }).status ?? 1;
