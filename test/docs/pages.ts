import { readdirSync, readFileSync } from 'node:fs';

export const root = new URL('../../', import.meta.url);

export const read = (path: string | URL) => readFileSync(new URL(path, root), 'utf8').replaceAll('\r\n', '\n');

/** Every Markdown page that the package ships, by its path from the root. */
export const pages = [
  'README.md',
  ...readdirSync(new URL('docs', root), { recursive: true, encoding: 'utf8' })
    .map((name) => `docs/${name.replaceAll('\\', '/')}`)
    .filter((path) => path.endsWith('.md') && !path.includes('node_modules')),
];
