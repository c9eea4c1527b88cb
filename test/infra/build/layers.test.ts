import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { importNatively, root } from '../../support/local.ts';

const load = (file: string) => importNatively(pathToFileURL(join(root, 'node_modules', file)).href);
const [{ ESLint }, typescript] = await Promise.all([
  load('eslint/lib/api.js'),
  load('typescript-eslint/dist/index.js'),
]);
// The project's own configuration, but for the rules that need the files to exist.
const eslint = new ESLint({ cwd: root, overrideConfig: typescript.configs.disableTypeChecked });

async function refusals(file: string, code: string): Promise<string[]> {
  const [{ messages }] = await eslint.lintText(code, { filePath: join(root, 'lambda', file) });
  return [...messages].filter(({ ruleId }) => ruleId === 'gatehouse/layers').map(({ messageId }) => messageId);
}

const LINES = [
  'handlers',
  'oauth signout portal scim admin',
  ...['signin', 'http', 'changes', 'sessions', 'keys directory', 'store', 'protocols'],
  ...['runtime', 'config', 'errors', 'authorizer'],
].map((line) => line.split(' '));
const FOLDERS = LINES.flat();

test.each(FOLDERS)('%s/ may import from itself and from the lines below, and from nowhere else', async (from) => {
  const allowed: string[] = [];
  for (const to of [...FOLDERS, '../infra', 'unlisted'])
    if ((await refusals(`${from}/file.ts`, `import '../${to}/file.ts';`)).length === 0) allowed.push(to);
  expect(allowed).toEqual([from, ...LINES.slice(LINES.findIndex((line) => line.includes(from)) + 1).flat()]);
});

test.each([
  "import type { Request } from '../../http/request.ts';",
  "export * from '../../http/request.ts';",
  "export { Request } from '../../http/request.ts';",
  "await import('../../http/request.ts');",
  'await import(`../../http/request.ts`);',
  "import 'gatehouse-sso/admin';",
  "type Request = import('../../http/request.ts').Request;",
])('a subfolder of the domain may not have %s', async (code) => {
  expect(await refusals('sessions/deeper/file.ts', code)).toEqual(['upward']);
});

test('a new folder must be given a place', async () => {
  expect(await refusals('unlisted/file.ts', '')).toEqual(['unlisted']);
});
