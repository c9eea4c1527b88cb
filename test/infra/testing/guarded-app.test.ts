// `gatehouse dev --app` on an app that has only guarded APIs, with functions that CDK's NodejsFunction bundled.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { identityOf } from '../../../lambda/authorizer/index.ts';
import { assemblyFor } from '../../support/assemblies.ts';
import { Browser } from '../../support/browser.ts';
import { runCli } from '../../support/cli.ts';
import { startDemo } from '../demo/dev.ts';
import { get, testing } from './testing.ts';

const folder = mkdtempSync(join(tmpdir(), 'gatehouse-test-'));
const data = join(folder, 'data');
const CONFIG = {
  issuer: 'https://sso.example.com',
  apps: { web: { origins: ['http://localhost:3000'] } },
  connections: {
    initech: {
      type: 'saml',
      metadataFile: 'not here yet.xml',
      domains: ['initech.example'],
      roles: { admin: ['admins'] },
      levels: { mfa: { entityId: 'urn:shop:mfa' } },
    },
  },
};
let dev, args, http, token;

const tokenCommand = (...more) => runCli(['token', '--data', data, '--email', 'ada@initech.example', ...more]);
const tokenFor = async (...more) => (await tokenCommand(...more)).stdout.trim();

beforeAll(async () => {
  const { directory } = await assemblyFor(undefined, new URL('app/app.ts', import.meta.url));
  writeFileSync(join(folder, 'config.json'), JSON.stringify(CONFIG));
  args = ['--app', directory, '--config', join(folder, 'config.json'), '--demo-idp', '--data', data];
  dev = await startDemo(...args);
  [http, token] = [dev.outputs.Shop.HttpUrl, await tokenFor('--groups', 'staff, sales', '--group', 'CN=a,DC=b')];
});
afterAll(async () => {
  await dev?.stop();
  rmSync(folder, { recursive: true });
});

describe.each(['cjs', 'esm'])('bundled as %s', (format) => {
  test('identityOf reads what the authorizer passed on', async () => {
    expect((await get(`${http}${format}/identity`)).status).toBe(401);
    expect((await get(`${http}${format}/identity`, token)).body).toMatchObject({
      iss: dev.issuer,
      tenant: 'initech',
      email: 'ada@initech.example',
      groups: ['staff', 'sales', 'CN=a,DC=b'],
    });
  });

  test('createVerifier trusts the local broker, in place of the issuer in its environment', async () => {
    expect((await get(`${http}${format}/verify`, token)).body).toMatchObject({ iss: dev.issuer });
  });

  test("the admin client signs with the function's role, which has no grant", async () => {
    expect((await get(`${http}${format}/admin`, token)).body).toMatchObject({ code: 'access_denied' });
  });

  test('findStack asks the runner, and not AWS', async () => {
    const { body } = await get(`${http}${format}/find`, token);
    expect(body).toMatchObject({ name: 'AdminError', message: expect.stringContaining('Cannot find the stack') });
  });
});

test('roles and levels decide, also behind an alias', async () => {
  const tokens = [token, await tokenFor('--groups', 'admins'), await tokenFor('--groups', 'admins', '--level', 'mfa')];
  const answers = await Promise.all(tokens.map((each) => get(`${http}alias/identity`, each)));
  expect(answers.map(({ status }) => status)).toEqual([403, 403, 200]);
});

test.each([
  ['a REST API', () => `${dev.outputs.Shop.RestUrl}identity`],
  ['payload 1.0', () => `${http}v1/identity`],
])('%s is guarded', async (_, url) => {
  expect((await get(url(), `${token}x`)).status).toBe(401);
  expect((await get(url(), token)).body).toMatchObject({ tenant: 'initech' });
});

test('a mock integration answers with its template', async () => {
  expect(await get(`${dev.outputs.Shop.RestUrl}health`)).toEqual({ status: 200, body: { ok: true } });
});

test("API Gateway's own JWT authorizer takes local tokens", async () => {
  expect((await get(`${http}native/event`, `${token}x`)).status).toBe(401);
  const { jwt } = (await get(`${http}native/event`, token)).body.requestContext.authorizer;
  expect(jwt.claims).toMatchObject({ tenant: 'initech', groups: '[staff sales CN=a,DC=b]' });
});

async function socketEvent() {
  const socket = new WebSocket(dev.outputs.Gatehouse.SocketUrl, { headers: { authorization: `Bearer ${token}` } });
  await once(socket, 'open');
  socket.send('hello');
  const [message] = await once(socket, 'message').finally(() => socket.close());
  return JSON.parse(message);
}

test('a WebSocket API whose issuer is a parameter is guarded, and its function can send to the client', async () => {
  await expect(once(new WebSocket(dev.outputs.Gatehouse.SocketUrl), 'open')).rejects.toThrow('401');
  expect(identityOf(await socketEvent())).toMatchObject({ iss: dev.issuer, tenant: 'initech' });
  const callback = `${dev.outputs.Gatehouse.SocketUrl.replace('ws:', 'http:')}/@connections/any`;
  expect((await fetch(callback, { method: 'POST' })).status).toBe(403);
});

test("the builders' events have the shape of the gateways' own", async () => {
  const FREE_FORM = /^(headers|multiValueHeaders|authorizer|lambda)$/;
  const shape = (value, key = '') =>
    value && typeof value === 'object' && !FREE_FORM.test(key)
      ? Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, shape(inner, name)]))
      : typeof value;
  const built = (event) => shape(JSON.parse(JSON.stringify(event)));
  const request = { route: 'POST /{action}', pathParameters: { action: 'event' }, query: { a: '1' }, body: 'text' };
  const sent = async (url) => shape((await get(`${url}event?a=1`, token, { method: 'POST', body: 'text' })).body);
  expect(built(testing.authorizedEvent({}, request))).toEqual(await sent(`${http}esm/`));
  expect(built(testing.authorizedRestEvent({}, request))).toEqual(await sent(dev.outputs.Shop.RestUrl));
  expect(built(testing.authorizedWebSocketEvent({}, { body: 'hello' }))).toMatchObject(shape(await socketEvent()));
});

describe('what the runner does not run', () => {
  const warnings = (text) => dev.terminal().match(new RegExp(`^Warning: .*${text}.*`, 'gm')) ?? [];

  test.each([
    ['AWS::SQS::Queue', /Shop\/Queue\w+ \(AWS::SQS::Queue\), Shop\/Letters/],
    ['AWS::S3::Bucket', /Shop\/Files/],
    ['AWS::CloudFormation::CustomResource', /Shop\/Seed/],
    ['only Node.js', /Shop\/Python/],
    ['aws:SourceIp', /Shop\/CommonJs\w+$/],
    ['The export Elsewhere', /Shop$/],
    ['wants the audience', /"staff", which no declared app has/],
    ['API key', /Shop\/Restkeyed\w+$/],
    ['permissions boundaries', /Shop\/EsmServiceRole\w+$/],
    ['trusts https://staff.invalid', /refuses local tokens/],
  ])('gets one warning: %s', (text, naming) => {
    expect(warnings(text)).toEqual([expect.stringMatching(naming)]);
  });

  test('yields placeholders of the right shape', async () => {
    const placeholder = expect.stringMatching(/^placeholder-[\w-]+\.invalid$/);
    expect((await get(`${http}cjs/environment`, token)).body).toMatchObject({
      QUEUE_URL: expect.stringMatching(/^https:\/\/placeholder-queue\w+\.invalid$/),
      QUEUE_ARN: expect.stringMatching(/^arn:aws:.*placeholder-queue/),
      ...{ BUCKET: placeholder, IMPORTED: placeholder, STORED: placeholder, RESOLVED: placeholder },
      OTHER_HOST: 'https://sso.example.com.example.org',
    });
  });

  test("leaves another issuer's routes closed, and those that want an API key", async () => {
    expect((await get(`${http}staff/identity`, token)).status).toBe(401);
    expect((await get(`${dev.outputs.Shop.RestUrl}keyed/event`)).status).toBe(403);
  });

  test.each([
    ['fetchAws', 'does not connect to sqs.no-such-region.amazonaws.com, which is at AWS'],
    ['sdkAws', 'does not connect to sqs.no-such-region.amazonaws.com, which is at AWS'],
    ['fetchQueue', 'stands for a resource that was skipped'],
  ])('is not looked for on the network: %s', async (action, message) => {
    expect((await get(`${http}cjs/${action}`, token)).body.message).toContain(message);
  });

  test('a function that lacks a part of the SDK is told what to install', async () => {
    expect((await get(`${http}lacking`)).status).toBe(500);
    while (!dev.terminal().includes('[Lacking] Lambda has')) await sleep(10);
    expect(dev.terminal()).toContain('npm install --save-dev @aws-sdk/client-none');
  });

  test('opens no route', async () => {
    const urls = [`${http}foreign/event`, `${http}login`, `${dev.outputs.Shop.RestUrl}cognito`, `${http}python`];
    const answers = await Promise.all(urls.map((url) => get(url, token)));
    expect(answers.map(({ status }) => status)).toEqual([501, 501, 501, 501]);
  });

  test("grants nothing, while the rest of the policy holds and the project's own SDK is found", async () => {
    expect(await get(`${http}cjs/read`, token)).toEqual({ status: 200, body: [] });
    expect((await get(`${http}cjs/write`, token)).body.name).toBe('AccessDeniedException');
  });
});

test("the demo IdP's form signs in anyone, as the user that the command does, and steps up", async () => {
  const browser = new Browser();
  const atIdp = await browser.get(`${dev.issuer}/login?connection=initech&level=mfa`, { follow: true });
  expect([new URL(atIdp.url).origin, atIdp.body.includes('alice@initech.example')]).toEqual([dev.idps.initech, true]);
  const fields = { email: 'Ada@initech.example', groups: 'admins' };
  const secondFactor = await browser.submit(atIdp, fields, { form: atIdp.forms.at(-1) });
  await browser.submit(await browser.submit(secondFactor));
  const refreshed = await browser.fetch(`${dev.issuer}/token/refresh`, {
    from: 'http://localhost:3000',
    method: 'POST',
  });
  const { sub } = (await get(`${http}esm/identity`, token)).body;
  expect((await get(`${http}alias/identity`, refreshed.json().access_token)).body).toMatchObject({ sub, acr: 'mfa' });
});

test('a restart with the same data keeps the users; with no issuer in the configuration, it stands in for all', async () => {
  const { sub } = (await get(`${http}esm/identity`, token)).body;
  await dev.stop();
  writeFileSync(join(folder, 'config.json'), JSON.stringify({ ...CONFIG, issuer: undefined }));
  dev = await startDemo(...args);
  expect(dev.terminal()).toMatch(/stands in for all of https:..sso.example.com, https:..staff.invalid/);
  expect((await get(`${dev.outputs.Shop.HttpUrl}staff/identity`, await tokenFor())).body).toMatchObject({ sub });
});
