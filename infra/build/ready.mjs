// Lets `npm start`, `npm test` and `npm pack` work on a fresh clone: installs what is missing, then builds.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const root = new URL('../..', import.meta.url);

if (!existsSync(new URL('node_modules/esbuild', root))) {
  // npm hands its own flags down, and `npm pack` keeps standard output for the file's name.
  const command = 'npm ci --include=dev --dry-run=false --global=false --json=false';
  execSync(command, { cwd: root, stdio: ['ignore', process.stderr, 'inherit'] });
}
await import('./build.mjs');
