// Brings dist/ up to date: the bundles, the configuration's JSON Schema and, with --types, the declarations.
import { update } from './dist.mjs';

await update('code', ['lambda', 'chunks'], async () => (await import('./bundles.mjs')).bundles());

// In a checkout, npm runs `prepare` before every `npx --no gatehouse`, which has no use for declarations.
if (process.argv.includes('--types') && process.env.npm_command !== 'exec') {
  await update('types', ['types'], async () => (await import('./declarations.mjs')).declarations());
}
