import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { createAdminClient, findStack } from '../../infra/admin-client/index.ts';
import { outsideFindings } from '../../infra/cli/admin/outside-checks.ts';
import { runCli } from '../support/cli.ts';
import { serve } from '../support/upstream-server.ts';
import { codeOf } from './fixture.ts';

type Answer = [status: number, body: unknown, headers?: Record<string, string>] | undefined;

const folder = mkdtempSync(join(tmpdir(), 'gatehouse-client-'));
const credentials = { accessKeyId: 'AKIDEXAMPLE', secretAccessKey: 'dummy' };
let server: Awaited<ReturnType<typeof serve>>;
let answer: (request: IncomingMessage, body: string) => Answer;
let requests: IncomingMessage[];

beforeAll(async () => {
  server = await serve(async (request, response) => {
    requests.push(request);
    const [status, body, headers] = answer(request, await text(request).catch(() => '')) ?? [];
    if (status) response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
});
beforeEach(() => void (requests = []));
afterAll(async () => {
  await server.stop();
  rmSync(folder, { recursive: true });
});

const client = (more = {}) =>
  createAdminClient({ adminUrl: `${server.url}/admin`, region: 'eu-west-1', credentials, ...more });
const sent = (method: string) => requests.filter((each) => each.method === method).length;

describe('the client', () => {
  test.each<[string, Answer, number, number]>([
    ['access_denied', [403, { message: 'Forbidden' }], 1, 1],
    ['throttled', [429, { message: 'Too Many Requests' }], 3, 3],
    ['reply_unexpected', [200, '<html>'], 1, 1],
    ['reply_unexpected', [302, '', { location: '/elsewhere' }], 1, 1],
    ['store_unavailable', [503, { code: 'store_unavailable', message: 'Down', remedy: 'Repeat' }], 3, 1],
  ])('gives %s for %j, after %i reads or %i changes', async (code, given, reads, changes) => {
    answer = () => given;
    expect(await Promise.all([client().keys.show(), client().keys.rotate()].map(codeOf))).toEqual([code, code]);
    expect([sent('GET'), sent('POST')]).toEqual([reads, changes]);
  });

  test('tells a time-out from a dropped connection', async () => {
    answer = (request) => void request.socket.destroy();
    expect(await codeOf(client().keys.show())).toBe('unreachable');
    answer = () => undefined;
    expect(await codeOf(client({ timeoutMs: 20 }).keys.show())).toBe('timed_out');
  });

  test('repeats a request that has a `next`, and adds up the parts', async () => {
    const effect = (change, name, people, subs) => ({
      ...{ change, of: 'role', name, people },
      examples: [...subs].map((sub) => ({ sub })),
    });
    const alike = { revokesTokens: true, warnings: ['Once'] };
    const parts = {
      first: { signedIn: 4, effects: [effect('lose', 'admin', 4, 'abcd')], users: 0, records: 3, next: 'empty' },
      empty: { signedIn: 0, effects: [], users: 0, records: 0, next: 'last' },
      last: {
        ...{ signedIn: 9, users: 1, records: 4 },
        effects: [effect('gain', 'admin', 1, 'e'), effect('lose', 'admin', 7, 'fghij'), effect('lose', 'ops', 1, 'k')],
      },
    };
    const bodies: unknown[] = [];
    answer = (_request, body) => {
      bodies.push(JSON.parse(body));
      return [200, { ...alike, ...parts[JSON.parse(body).after ?? 'first'] }];
    };
    expect(await client().connections.dryRun('acme', { roles: null }, { users: 'keep' })).toEqual({
      ...alike,
      signedIn: 13,
      effects: [effect('lose', 'admin', 11, 'abcdf'), effect('gain', 'admin', 1, 'e'), effect('lose', 'ops', 1, 'k')],
    });
    expect(bodies.at(-1)).toEqual({ settings: { roles: null }, users: 'keep', after: 'last' });
    for (const kind of ['users', 'tenants'])
      expect(await client()[kind].erase('any')).toEqual({ users: 1, records: 7 });
  });

  test.each(['..', '.', '', 'a/b', 'a?b'])('never lets the name %j lead to another route', async (name) => {
    expect(await codeOf(client().users.unlink('sub', name))).toBe('not_found');
    expect(sent('DELETE')).toBe(0);
  });
});

test('a data directory with no stack running says so, also when a killed one left its address', async () => {
  expect(await codeOf(findStack({ data: join(folder, 'absent') }))).toBe('stack_not_running');
  writeFileSync(join(folder, 'stack.json'), JSON.stringify({ adminUrl: server.url }));
  writeFileSync(join(folder, 'runner.pid'), String(2 ** 31 - 1));
  expect(await codeOf(findStack({ data: folder }))).toBe('stack_not_running');
});

describe('--stack', () => {
  function cloudFormation(name: string | null): Answer {
    const error = (code: string) =>
      `<ErrorResponse><Error><Code>${code}</Code><Message>No.</Message></Error></ErrorResponse>`;
    if (name === 'Absent') return [400, error('ValidationError')];
    if (name === 'Forbidden') return [403, error('AccessDenied')];
    const outputs = Object.entries(name === 'Other' ? {} : { AdminUrl: `${server.url}/admin`, Issuer: server.url }).map(
      ([key, value]) => `<member><OutputKey>${key}</OutputKey><OutputValue>${value}</OutputValue></member>`,
    );
    const stacks = `<Stacks><member><Outputs>${outputs.join('')}</Outputs></member></Stacks>`;
    return [
      200,
      `<DescribeStacksResponse><DescribeStacksResult>${stacks}</DescribeStacksResult></DescribeStacksResponse>`,
    ];
  }

  async function list(args: string, settings = {}) {
    answer = ({ url }, body) =>
      url === '/' ? cloudFormation(new URLSearchParams(body).get('StackName')) : [200, { items: [] }];
    const file = join(folder, 'aws-config');
    writeFileSync(
      file,
      '[profile work]\nregion = ap-south-1\naws_access_key_id = AKIDWORK\naws_secret_access_key = dummy\n',
    );
    const inherited = Object.keys(process.env).filter((name) => name.startsWith('AWS_'));
    const env = {
      ...Object.fromEntries(inherited.map((name) => [name, undefined])),
      AWS_ENDPOINT_URL: server.url,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_CONFIG_FILE: file,
      AWS_SHARED_CREDENTIALS_FILE: join(folder, 'absent'),
      AWS_ACCESS_KEY_ID: 'AKIDEXAMPLE',
      AWS_SECRET_ACCESS_KEY: 'dummy',
      AWS_DEFAULT_REGION: 'eu-west-1',
      ...settings,
    };
    return JSON.parse((await runCli(['tenants', 'list', '--json', ...args.split(' ')], { env })).stdout);
  }

  test.each([
    ['--stack Sso', {}, 'AKIDEXAMPLE', 'eu-west-1'],
    ['--stack Sso --region us-east-2', {}, 'AKIDEXAMPLE', 'us-east-2'],
    ['--stack Sso --profile work', { AWS_DEFAULT_REGION: undefined }, 'AKIDWORK', 'ap-south-1'],
  ])('%s finds the admin API, and signs for it', async (args, settings, key, region) => {
    expect(await list(args, settings)).toEqual({ items: [] });
    expect(requests.map(({ headers }) => headers.authorization)).toEqual(
      ['cloudformation', 'execute-api'].map((service) => expect.stringMatching(`=${key}/\\d{8}/${region}/${service}/`)),
    );
  });

  test.each([
    ['stack_not_found', 'Absent', {}],
    ['stack_not_found', 'Other', {}],
    ['access_denied', 'Forbidden', {}],
    ['region_missing', 'Sso', { AWS_DEFAULT_REGION: undefined }],
    ['credentials_missing', 'Sso', { AWS_ACCESS_KEY_ID: undefined }],
  ])('gives %s for %s', async (code, name, settings) => {
    expect((await list(`--stack ${name}`, settings)).code).toBe(code);
  });
});

test.each<[string[], Record<string, Answer>]>([
  [[], {}],
  [['discovery'], { '/.well-known/openid-configuration': [200, { issuer: 'https://other.test' }] }],
  [['key set'], { '/.well-known/jwks.json': [200, { keys: [{ kid: 'old' }] }] }],
  [['key set'], { '/.well-known/jwks.json': [404, ''] }],
  [['revocation feed'], { '/revocations': [200, '<html>'] }],
  [['clock'], { '/revocations': [200, { keys: ['now'] }, { date: new Date(Date.now() - 3_600_000).toUTCString() }] }],
])("doctor's outside checks find problems with %j", async (subjects, changes) => {
  const answers: Record<string, Answer> = {
    '/.well-known/openid-configuration': [200, { issuer: server.url, jwks_uri: `${server.url}/.well-known/jwks.json` }],
    '/.well-known/jwks.json': [200, { keys: [{ kid: 'now' }] }],
    '/revocations': [200, { keys: ['now'] }],
    ...changes,
  };
  answer = ({ url }) => answers[url!];
  const findings = await outsideFindings(server.url, { jwt: { current: { kid: 'now' } } } as never);
  expect(findings.filter(({ status }) => status === 'problem').map(({ subject }) => subject)).toEqual(subjects);
});
