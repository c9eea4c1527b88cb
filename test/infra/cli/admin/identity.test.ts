import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { runCli } from '../../../support/cli.ts';
import { root } from '../../../support/local.ts';
import { useCommand } from './fixture.ts';

const { world, folder, run, outcome, json, file } = useCommand();

const subsAt = async (connection: string) =>
  (await world.admin('GET', `users?connection=${connection}`)).items.map(({ sub }) => sub);

test('a change of identity takes --keep-users or --new-users, and not both', async () => {
  const { sub } = await world.admin('POST', 'users', { connection: 'acme', subject: 'Bob' });
  const other = file('other.xml', world.idp.metadata({ entityId: 'https://other.example/metadata' }));
  const refused = await run('connections change acme --metadata', other);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringMatching(/--keep-users[^]*--new-users/) });
  expect(refused.stderr).toContain('identity_change_unconfirmed');
  expect((await run('connections change acme --keep-users --new-users')).stderr).toContain('cannot be used with');

  await json('connections change acme --keep-users --metadata', other);
  expect(await subsAt('acme')).toEqual([sub]);
  expect((await run('connections change acme --new-users --set subjectCase=ignore')).stdout).toContain(
    'now former users',
  );
  expect(await subsAt('acme')).toEqual([]);
});

test('a slip does not look like success', async () => {
  expect(await run('users list --connection acme --subject', '')).toMatchObject({ status: 1, stdout: '' });
  await world.change('connections/acme', { roles: { editor: ['staff'], reader: ['staff'] } });
  const { stderr } = await run('connections change acme --unset roles.editr --unset roles.reader');
  expect(stderr.match(/\S+ is not set/g)).toEqual(['roles.editr is not set']);
  expect((await run('tenants erase globx')).stdout).toContain('Nothing was erased');
  expect((await run(`apps show ${await world.addApp({ tenants: [] })}`)).stdout).toMatch(/tenants +\[\] \(nobody/);
});

test('users unlink takes one subject', async () => {
  const connection = await world.addConnection();
  const { sub } = await world.admin('POST', 'users', { connection, subject: 'old@x.example' });
  await world.admin('POST', `users/${sub}/links`, { connection, subject: 'new@x.example' });
  const unlink = () => outcome(`users unlink ${sub} --connection ${connection} --subject old@x.example`);
  expect(await unlink()).toMatchObject({ status: 0, links: [{ connection, subject: 'new@x.example' }] });
  expect(await unlink()).toMatchObject({ status: 1, code: 'not_found' });
});

test("gatehouse dev keeps its data's users between the demo IdP and the real one", async () => {
  const data = ['--data', join(folder, 'dev')];
  /** Runs one command against a `gatehouse dev` with these settings. */
  async function during(flags: string[], settings: object, words: string) {
    const staff = { type: 'saml', metadataXml: world.idp.metadata(), ...settings };
    const config = ['--config', file('config.json', JSON.stringify({ connections: { staff } }))];
    const args = ['dev', '--json', '--port', '0', ...data, ...config, ...flags];
    const child = spawn(process.execPath, [join(root, 'dist/cli.js'), ...args], { cwd: folder });
    const ended = Promise.all([text(child.stderr), once(child, 'close')]);
    try {
      const started = once(createInterface(child.stdout), 'line').then(([line]) => line);
      expect(await Promise.race([started, ended.then(([errors]) => errors)])).toMatch(/^{"issuer"/);
      return JSON.parse((await runCli([...words.split(' '), ...data, '--json'])).stdout);
    } finally {
      child.kill();
      await ended;
    }
  }
  const { sub } = await during(['--demo-idp'], {}, 'users add --connection staff --subject Bob');
  const list = 'users list --connection staff';
  expect((await during([], {}, list)).items).toMatchObject([{ sub }]);
  expect((await during(['--demo-idp'], { subjectCase: 'ignore' }, list)).items).toMatchObject([{ sub }]);
}, 120_000);
