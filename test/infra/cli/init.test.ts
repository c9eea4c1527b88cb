import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readConfigFile } from '../../../infra/files/config-file.ts';
import { root } from '../../support/local.ts';

let top, cwd;
beforeEach(() => {
  top = mkdtempSync(join(tmpdir(), 'gatehouse-test-'));
  mkdirSync((cwd = join(top, 'project')));
});
afterEach(() => rmSync(top, { recursive: true }));

const run = (...args) =>
  execFileSync(process.execPath, [join(root, 'dist/cli.js'), 'init', ...args], { cwd, encoding: 'utf8' });
const init = () => JSON.parse(run('--json'));
const contents = () =>
  Object.fromEntries(readdirSync(cwd).map((name) => [name, readFileSync(join(cwd, name), 'utf8')]));

test('writes a configuration that Gatehouse accepts and a CDK app, and says what comes next', () => {
  const said = run();
  expect(readdirSync(cwd).sort()).toEqual(['.gitignore', 'cdk.json', 'gatehouse.app.mjs', 'gatehouse.config.json']);
  expect(readConfigFile(join(cwd, 'gatehouse.config.json')).apps).toHaveProperty('web');
  expect(said).toMatch(/Wrote gatehouse.config.json.*Install gatehouse-sso here.*gatehouse dev.*cdk deploy/s);
});

test('overwrites nothing', () => {
  const { written } = init();
  for (const name of written) writeFileSync(join(cwd, name), `my own ${name}`);
  const before = contents();
  expect(init().written).toEqual([]);
  rmSync(join(cwd, 'cdk.json'));
  expect(init().written).toEqual(['cdk.json']);
  expect(contents()).toEqual({ ...before, 'cdk.json': expect.stringContaining('gatehouse.app.mjs') });
});

test('beside a CDK app, it writes no second one and says what to add', () => {
  writeFileSync(join(cwd, 'cdk.json'), '{}');
  const { written, next } = init();
  expect(written).toEqual(['gatehouse.config.json', '.gitignore']);
  expect(next).toContainEqual(expect.stringContaining('new GatehouseStack('));
});

test("names the schema where a monorepo's root has the package", () => {
  mkdirSync(join(top, 'node_modules'));
  symlinkSync(root, join(top, 'node_modules/gatehouse-sso'), 'junction');
  expect(init().next.join()).not.toContain('npm install');
  const { $schema } = JSON.parse(contents()['gatehouse.config.json']);
  expect($schema).toBe('../node_modules/gatehouse-sso/dist/config.schema.json');
  expect(existsSync(join(cwd, $schema))).toBe(true);
});
