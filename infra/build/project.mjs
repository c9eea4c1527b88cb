import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const dist = join(root, 'dist');

export const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** The files in a folder and below. */
export function filesIn(folder) {
  const entries = existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [];
  return entries.flatMap((entry) => (entry.isDirectory() ? filesIn : Array.of)(join(folder, entry.name))).sort();
}

/** The exports that users bundle into their own functions. */
export const FUNCTION_LIBRARIES = {
  verify: 'lambda/authorizer/index.ts',
  admin: 'infra/admin-client/index.ts',
};

/** The exports that run from node_modules, where they find the package's other files. */
export const INSTALLED_LIBRARIES = {
  index: 'infra/index.ts',
  testing: 'infra/testing/index.ts',
};

/** What package.json exports. */
export const LIBRARIES = { ...INSTALLED_LIBRARIES, ...FUNCTION_LIBRARIES };
