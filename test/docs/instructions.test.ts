import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../support/local.ts';

const read = (...path) => readFileSync(join(root, ...path), 'utf8').replaceAll('\r\n', '\n');
const filesIn = (folder) =>
  readdirSync(join(root, folder), { recursive: true })
    .map((name) => join(folder, name))
    .filter((file) => !file.includes('node_modules') && statSync(join(root, file)).isFile());

test('no instruction lets npx fetch another package called gatehouse', () => {
  const files = ['README.md', ...['docs', 'infra', 'lambda'].flatMap(filesIn)];
  const commands = files.flatMap((file) => read(file).match(/\b(npx|npm exec)\s+(-\S*\s+)*gatehouse/g) ?? []);
  expect([...new Set(commands)]).toEqual(['npx --no gatehouse']);
});

test("the tutorial's code is the example project's", () => {
  const blocks = [...read('docs/getting-started.md').matchAll(/(?:<!-- (\S+) -->\n\n)?```ts\n(.*?)```/gs)];
  expect(blocks.map(([, file]) => file)).toEqual(['lambda/orders.ts', 'lib/orders-stack.ts', 'test/orders.test.ts']);
  for (const [, file, code] of blocks) expect(code).toBe(read('docs/examples/orders', file));
});

test.each(['docs/architecture.md', 'docs/contributing.md'])('every file and folder that %s names exists', (page) => {
  const paths = [...read(page).matchAll(/`((?:[\w.-]+\/)+(?:[\w.-]+\.\w+)?)`/g)].map(([, path]) => path);
  const exists = (path) =>
    ['', 'lambda', 'test', 'infra/constructs'].some((base) => existsSync(join(root, base, path)));
  expect(paths).not.toEqual([]);
  expect(paths.filter((path) => !exists(path))).toEqual([]);
});
