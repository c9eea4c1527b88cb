import { readdirSync, readFileSync } from 'node:fs';
import { spawnSync } from 'node:child_process';

const examples = readdirSync('docs/examples').filter((name) => name.endsWith('.ts'));

test('the examples compile', () => {
  const options = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --lib es2023,dom'.split(' ');
  const files = examples.map((name) => `docs/examples/${name}`);
  const { status, stdout } = spawnSync(process.execPath, ['node_modules/typescript/bin/tsc', ...options, ...files]);
  expect({ status, output: stdout.toString() }).toEqual({ status: 0, output: '' });
});

test.each(['same-site.ts', 'spa.ts', 'nextjs.ts', 'mobile.ts'])('the sign-in guide links to %s', (name) => {
  expect(examples).toContain(name);
  expect(readFileSync('docs/guides/sign-in-from-your-app.md', 'utf8')).toContain(`(../examples/${name})`);
});
