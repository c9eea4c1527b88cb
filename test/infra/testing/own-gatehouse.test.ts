// `startGatehouse` on an app that has a Gatehouse of its own.
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { decodeJwt } from 'jose';
import { assemblyFor } from '../../support/assemblies.ts';
import { Browser } from '../../support/browser.ts';
import { refusalOn } from '../../support/world.ts';
import { get, testing } from './testing.ts';

const ALICE = { connection: 'acme', email: 'alice@acme.example' };
const BOB = { connection: 'globex', email: 'bob@globex.example' };
const check = fileURLToPath(new URL('../../signin/password-check.mjs', import.meta.url));
const owned = {
  secrets: Object.fromEntries(['one-secret', 'two-secret', 'three', 'four', 'five'].map((name) => [name, 's'])),
  functions: { six: check, seven: check },
};
let app, gatehouse;

beforeAll(async () => {
  app = (await assemblyFor(undefined, new URL('own/app.ts', import.meta.url))).directory;
  gatehouse = await testing.startGatehouse({ app, ...owned });
});
afterAll(() => gatehouse?.stop());

const claimsFor = async (request) => decodeJwt(await gatehouse.tokenFor(request));
const login = (browser, connection) => browser.get(`${gatehouse.issuer}/login?app=web&connection=${connection}`);

test("the custom domain gives way to a local issuer, which another stack's authorizer trusts", async () => {
  expect(gatehouse.issuer).toMatch(/^http:\/\/localhost:\d+$/);
  expect(gatehouse.outputs.Sso.LoginUrl).toBe(`${gatehouse.issuer}/login`);
  const url = gatehouse.outputs.Apis.Url;
  expect((await get(url, 'bad')).status).toBe(401);
  expect((await get(url, await gatehouse.tokenFor(ALICE))).body).toMatchObject({
    iss: gatehouse.issuer,
    tenant: 'acme',
  });
  expect(gatehouse.logs.join('\n')).toContain('token_malformed');
});

describe('tokenFor', () => {
  test('signs in to the first app that admits the connection, through the hook, with all its scopes', async () => {
    const expected = { client_id: 'web', scope: 'openid read', hooked: true, email_verified: true, acr: 'base' };
    expect(await claimsFor(ALICE)).toMatchObject(expected);
  });

  test("follows the connection's own attribute names, ACS path and signing rule, also into a confidential app", async () => {
    const claims = await claimsFor({ ...BOB, groups: ['é & <b>'], name: 'Bo', attributes: { ou: 'Sales' } });
    expect(claims).toMatchObject({
      client_id: 'portal',
      email: BOB.email,
      groups: ['é & <b>'],
      name: 'Bo',
      department: 'Sales',
    });
  });

  test.each([
    [undefined, 'base'],
    ['base', 'base'],
    ['mfa', 'mfa'],
    ['hardware', 'hardware'],
  ])('with the level %s gives %s', async (level, acr) => {
    expect(await claimsFor({ ...BOB, app: 'web', level })).toMatchObject({ acr });
  });

  test('gives one user for one address, also at once', async () => {
    const emails = ['new@acme.example', 'New@acme.example', 'other@acme.example'];
    const [one, same, other] = await Promise.all(
      emails.map(async (email) => (await claimsFor({ ...ALICE, email })).sub),
    );
    expect([one === same, one === other]).toEqual([true, false]);
  });

  test.each([
    [{ name: 'mallory' }, 'hook_refused'],
    [{ app: 'portal' }, 'connection_not_for_app'],
  ])('is a real sign-in, so %j is refused with %s', (change, code) =>
    expect(gatehouse.tokenFor({ ...ALICE, ...change })).rejects.toMatchObject({ code }),
  );

  test.each([
    [{ connection: 'nobody' }, 'There is no connection "nobody". The demo IdP stands in for: acme, globex.'],
    [{ connection: undefined }, 'Name a connection'],
    [{ connection: 'adfs' }, 'not a SAML connection'],
    [{ app: 'job' }, 'There is no app "job" that people sign in to'],
    [{ level: 'mfa' }, 'has no level "mfa". It has: base.'],
    [{ email: 'alice' }, 'whole e-mail address'],
    [{ groups: 'admins' }, 'groups must be a list'],
    [{ roles: ['admin'] }, 'no setting "roles"'],
  ])('says what is wrong with %j', (change, message) =>
    expect(gatehouse.tokenFor({ ...ALICE, ...change })).rejects.toThrow(message),
  );
});

describe('the role may use what the settings name', () => {
  test.each(
    'construct field name arn key keyByName keyImported imported importedArn partialArn parameterName parameterArn'.split(
      ' ',
    ),
  )('the secret given as %s', async (connection) => {
    const browser = new Browser();
    const state = new URL((await login(browser, connection)).location).searchParams.get('state');
    const page = await browser.get(`${gatehouse.issuer}/oauth/${connection}/callback?code=1&state=${state}`);
    expect(refusalOn(page).code).toBe('upstream_code_refused');
  });

  test.each(['fnConstruct', 'fnName', 'fnAlias', 'fnParameterName', 'fnParameterArn'])(
    'the function given as %s',
    async (connection) => {
      const browser = new Browser();
      const page = await browser.submit(await login(browser, connection), { username: 'ada', password: 'right' });
      expect(page.location).toBe('https://app.example.com/');
    },
  );
});

describe('with a changed template', () => {
  let copy;
  beforeEach(() => (copy = mkdtempSync(join(tmpdir(), 'gatehouse-test-'))));
  afterEach(() => rmSync(copy, { recursive: true }));

  function startWith(stack, idPattern, edit) {
    cpSync(app, copy, { recursive: true });
    const file = join(copy, `${stack}.template.json`);
    const template = JSON.parse(readFileSync(file, 'utf8'));
    edit(Object.entries(template.Resources).find(([id]) => idPattern.test(id))[1]);
    writeFileSync(file, JSON.stringify(template));
    return testing.startGatehouse({ app: copy, ...owned });
  }
  const statementsOf = ({ Properties }) => Properties.PolicyDocument.Statement;

  test.each([
    ['Sso', /^GatehouseMonitoringDashboard/],
    ['Apis', /GatehouseAuthHandlerLogs/],
  ])("an unknown type in one of Gatehouse's constructs in %s is an error", (stack, id) =>
    expect(startWith(stack, id, (resource) => (resource.Type = 'AWS::SQS::Queue'))).rejects.toThrow(
      'does not know the resource type AWS::SQS::Queue',
    ),
  );

  test('a resource that is no ARN is refused, as IAM would', () =>
    expect(
      startWith('Sso', /^GatehouseLoginRoleDefaultPolicy/, (policy) => (statementsOf(policy)[0].Resource = 'a-name')),
    ).rejects.toThrow('IAM refuses the resource "a-name"'));

  test("a burst limit above the account's is refused", () =>
    expect(
      startWith(
        'Sso',
        /^GatehouseGatewayStage/,
        ({ Properties }) => (Properties.DefaultRouteSettings.ThrottlingBurstLimit = 5001),
      ),
    ).rejects.toThrow('the account allows 5000'));

  test('without kms:Decrypt, a secret under a customer-managed key cannot be read', async () => {
    const other = await startWith('Sso', /^GatehouseCallbackRoleDefaultPolicy/, (policy) => {
      statementsOf(policy).find(({ Action }) => Action === 'kms:Decrypt').Action = 'kms:DescribeKey';
    });
    try {
      const browser = new Browser();
      const { location } = await browser.get(`${other.issuer}/login?app=web&connection=key`);
      const state = new URL(location).searchParams.get('state');
      expect(refusalOn(await browser.get(`${other.issuer}/oauth/key/callback?code=1&state=${state}`)).code).toBe(
        'secret_missing',
      );
    } finally {
      await other.stop();
    }
  });
});
