import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, CfnParameter, Duration, Stack } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { MockIntegration, ResponseType, RestApi } from 'aws-cdk-lib/aws-apigateway';
import { HttpApi, HttpMethod, HttpRoute, HttpRouteKey, WebSocketApi } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpUrlIntegration, WebSocketMockIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { AwsSolutionsChecks } from 'cdk-nag';
import { GatehouseAuthorizer } from '../../../infra/constructs/authorizer/authorizer.ts';
import { DemoApi } from '../../../infra/demo/api.ts';

const trust = { issuer: 'https://sso.example.com', audience: 'api' };
const scratch = mkdtempSync(join(tmpdir(), 'gatehouse-test-'));
afterAll(() => rmSync(scratch, { recursive: true }));

function setUp(props = {}) {
  const context = { '@aws-cdk/core:validateAgainstDefaultRules': true };
  const app = new App({ outdir: mkdtempSync(join(scratch, 'out-')), context });
  const stack = new Stack(app, 'Apis');
  return { app, stack, auth: new GatehouseAuthorizer(stack, 'Auth', { ...trust, ...props }) };
}

const backend = () => new HttpUrlIntegration('Backend', 'https://backend.example.com');
const addRoute = (api, path, authorizer) =>
  api.addRoutes({ path, methods: [HttpMethod.GET], integration: backend(), authorizer });
const addMethod = (api, path, authorizer) =>
  api.root.resourceForPath(path).addMethod('GET', new MockIntegration(), { authorizer });

function threeApis(stack, auth, rule = {}) {
  addRoute(new HttpApi(stack, 'Http'), '/a', auth.http(rule));
  addMethod(new RestApi(stack, 'Rest'), '/a', auth.rest(rule));
  const connectRouteOptions = {
    integration: new WebSocketMockIntegration('Connect'),
    authorizer: auth.webSocket(rule),
  };
  new WebSocketApi(stack, 'Socket', { connectRouteOptions });
}

const propertiesOf = (stack, type) =>
  Object.values(Template.fromStack(stack).findResources(type)).map(({ Properties }) => Properties);

/** The settings file in each function's staged code. */
function settingsOf(stack) {
  return propertiesOf(stack, 'AWS::Lambda::Function').map(({ Code }) =>
    JSON.parse(
      readFileSync(join(App.of(stack).outdir, `asset.${Code.S3Key.replace('.zip', '')}`, 'settings.json'), 'utf8'),
    ),
  );
}

describe('what each kind of API is given', () => {
  test('by default, no cache and no required header', () => {
    const { stack, auth } = setUp();
    threeApis(stack, auth);
    const [http, socket] = propertiesOf(stack, 'AWS::ApiGatewayV2::Authorizer');
    const [rest] = propertiesOf(stack, 'AWS::ApiGateway::Authorizer');
    expect(http).toMatchObject({
      AuthorizerPayloadFormatVersion: '2.0',
      EnableSimpleResponses: true,
      AuthorizerResultTtlInSeconds: 0,
      IdentitySource: [],
    });
    expect(rest).toMatchObject({ Type: 'REQUEST', AuthorizerResultTtlInSeconds: 0 });
    expect(rest).not.toHaveProperty('IdentitySource');
    expect(socket.IdentitySource).toEqual([]);
  });

  test("a function that keeps its own log lines and Lambda's warnings, but no report of each call", () => {
    const { stack, auth } = setUp();
    addRoute(new HttpApi(stack, 'Http'), '/a', auth.http());
    const [{ LoggingConfig }] = propertiesOf(stack, 'AWS::Lambda::Function');
    expect(LoggingConfig).toEqual({ LogFormat: 'JSON', SystemLogLevel: 'WARN', LogGroup: expect.anything() });
  });

  test('with a cache, the token and the route are its key, and a WebSocket API still has none', () => {
    const { stack, auth } = setUp({ cacheTtl: Duration.seconds(30) });
    threeApis(stack, auth);
    const [http, socket] = propertiesOf(stack, 'AWS::ApiGatewayV2::Authorizer');
    expect(http).toMatchObject({
      AuthorizerResultTtlInSeconds: 30,
      IdentitySource: ['$request.header.Authorization', '$context.routeKey'],
    });
    expect(propertiesOf(stack, 'AWS::ApiGateway::Authorizer')).toMatchObject([
      {
        AuthorizerResultTtlInSeconds: 30,
        IdentitySource: 'method.request.header.Authorization,context.httpMethod,context.resourcePath',
      },
    ]);
    expect(socket).not.toHaveProperty('AuthorizerResultTtlInSeconds');
    expect(settingsOf(stack).map(({ cached }) => cached)).toEqual([true, true, false]);
  });

  test('public routes get no authorizer and no function', () => {
    const { stack, auth } = setUp();
    threeApis(stack, auth, { allow: 'public' });
    expect(propertiesOf(stack, 'AWS::Lambda::Function')).toEqual([]);
    expect(propertiesOf(stack, 'AWS::ApiGateway::Method')).toMatchObject([{ AuthorizationType: 'NONE' }]);
  });

  test("a REST API keeps its owner's gateway response, and gets the other three", () => {
    const { stack, auth } = setUp({ corsOrigin: 'https://app.example.com' });
    const api = new RestApi(stack, 'Rest');
    addMethod(api, '/a', auth.rest());
    api.addGatewayResponse('Own', { type: ResponseType.UNAUTHORIZED, statusCode: '418' });
    const responses = propertiesOf(stack, 'AWS::ApiGateway::GatewayResponse');
    expect(responses.filter(({ ResponseType }) => ResponseType === 'UNAUTHORIZED')).toMatchObject([
      { StatusCode: '418' },
    ]);
    const ResponseParameters = {
      'gatewayresponse.header.Access-Control-Allow-Origin': "'https://app.example.com'",
      'gatewayresponse.header.Access-Control-Allow-Credentials': "'true'",
    };
    expect(responses.filter(({ StatusCode }) => !StatusCode)).toMatchObject(Array(3).fill({ ResponseParameters }));
  });

  test('a REST API is deployed again when its cache setting changes', () => {
    const [before, after] = [{}, { cacheTtl: Duration.seconds(5) }].map((props) => {
      const { stack, auth } = setUp(props);
      addMethod(new RestApi(stack, 'Rest'), '/a', auth.rest());
      return Object.keys(Template.fromStack(stack).findResources('AWS::ApiGateway::Deployment'));
    });
    expect(after).not.toEqual(before);
  });
});

describe('rules', () => {
  test('a hundred routes with different rules take one authorizer, one permission and no environment', () => {
    const { app, stack, auth } = setUp();
    const restStack = new Stack(app, 'Rest');
    const [http, rest] = [new HttpApi(stack, 'Http'), new RestApi(restStack, 'Rest')];
    const rules = {};
    for (let index = 0; index < 100; index++) {
      const rule = { scopes: [`things-${index}:read`], roles: [`keeper-${index}`], tenants: [`tenant-${index}`] };
      rules[`GET /things-${index}`] = rule;
      addRoute(http, `/things-${index}`, auth.http(rule));
      addMethod(rest, `/things-${index}`, auth.rest(rule));
    }
    for (const [each, type] of [
      [stack, 'AWS::ApiGatewayV2::Authorizer'],
      [restStack, 'AWS::ApiGateway::Authorizer'],
    ]) {
      expect(propertiesOf(each, type)).toHaveLength(1);
      expect(propertiesOf(each, 'AWS::Lambda::Permission')).toHaveLength(1);
      expect(propertiesOf(each, 'AWS::Lambda::Function')[0]).not.toHaveProperty('Environment');
      expect(settingsOf(each)[0].rules).toEqual(rules);
    }
  });

  test("an API's default covers each route without a rule of its own", () => {
    const { stack, auth } = setUp();
    const http = new HttpApi(stack, 'Http', { defaultAuthorizer: auth.http(), defaultIntegration: backend() });
    const rest = new RestApi(stack, 'Rest', { defaultMethodOptions: { authorizer: auth.rest() } });
    for (const [api, add, kind] of [
      [http, addRoute, 'http'],
      [rest, addMethod, 'rest'],
    ]) {
      add(api, '/default');
      add(api, '/admin/{id}', auth[kind]({ roles: ['admin'] }));
      add(api, '/open', auth[kind]({ allow: 'public' }));
    }
    const rules = { 'GET /default': {}, 'GET /admin/{id}': { roles: ['admin'] } };
    expect(settingsOf(stack).map((settings) => settings.rules)).toEqual([{ $default: {}, ...rules }, rules]);
  });

  test('two authorizers share an API and its one level lookup', () => {
    const { stack, auth } = setUp();
    const api = new HttpApi(stack, 'Http');
    addRoute(api, '/a', auth.http({ level: 'mfa' }));
    addRoute(api, '/b', new GatehouseAuthorizer(api, 'Auth', { ...trust, audience: 'office' }).http({ level: 'key' }));
    Template.fromStack(stack).resourcePropertiesCountIs(
      'AWS::ApiGatewayV2::Route',
      { RouteKey: 'GET /.well-known/required-level' },
      1,
    );
    expect(settingsOf(stack)).toMatchObject([
      { rules: { 'GET /a': { level: 'mfa' } }, levels: { 'GET /a': 'mfa', 'GET /b': 'key' } },
      { rules: { 'GET /b': { level: 'key' } }, trust: { audience: 'office' } },
    ]);
  });

  test.each([
    ['no route has a level', {}, {}],
    ['it is turned off', { levelLookup: false }, { level: 'mfa' }],
  ])('there is no level lookup when %s', (_, props, rule) => {
    const { stack, auth } = setUp(props);
    addRoute(new HttpApi(stack, 'Http'), '/a', auth.http(rule));
    expect(propertiesOf(stack, 'AWS::ApiGatewayV2::Route')).toMatchObject([{ RouteKey: 'GET /a' }]);
  });
});

describe('other stacks', () => {
  test("a consumer takes the broker's issuer as a token, with invoke permissions and no cycle", () => {
    const { app, stack: broker } = setUp();
    const auth = new GatehouseAuthorizer(broker, 'Shared', {
      issuer: new HttpApi(broker, 'Broker').url,
      audience: 'api',
    });
    const consumer = new Stack(app, 'Consumer');
    threeApis(consumer, auth, { apps: [new CfnParameter(consumer, 'AppName').valueAsString] });

    const template = Template.fromStack(consumer);
    expect(
      [consumer.dependencies, broker.dependencies].map((stacks) => stacks.map(({ stackName }) => stackName)),
    ).toEqual([['Apis'], []]);
    const authorizers = {
      ...template.findResources('AWS::ApiGatewayV2::Authorizer'),
      ...template.findResources('AWS::ApiGateway::Authorizer'),
    };
    expect(Object.keys(authorizers)).toHaveLength(3);
    for (const [id, { Properties }] of Object.entries(authorizers)) {
      template.hasResourceProperties('AWS::Lambda::Permission', {
        Principal: 'apigateway.amazonaws.com',
        FunctionName: Properties.AuthorizerUri['Fn::Join'][1].find((part) => part['Fn::GetAtt']),
        SourceArn: {
          'Fn::Join': ['', Match.arrayWith([Properties.ApiId ?? Properties.RestApiId, '/authorizers/', { Ref: id }])],
        },
      });
    }
    const Variables = { GATEHOUSE_ISSUER: Match.anyValue(), GATEHOUSE_VALUE_2: { Ref: 'AppName' } };
    template.resourcePropertiesCountIs('AWS::Lambda::Function', { Environment: { Variables } }, 3);
    expect(settingsOf(consumer)[0]).toMatchObject({
      trust: { issuer: { $env: 'GATEHOUSE_ISSUER' } },
      rules: { 'GET /a': { apps: [{ $env: 'GATEHOUSE_VALUE_2' }] } },
    });
  });

  test('an API in another account needs nothing from this one', () => {
    const { app, stack, auth } = setUp();
    new HttpApi(stack, 'Broker');
    const other = new Stack(app, 'Other', { env: { account: '210987654321', region: 'eu-west-1' } });
    threeApis(other, auth);
    expect(propertiesOf(other, 'AWS::Lambda::Permission')).toHaveLength(3);
    expect(other.dependencies).toEqual([]);
  });

  test('routes are added to imported APIs', () => {
    const { stack, auth } = setUp();
    const httpApi = HttpApi.fromHttpApiAttributes(stack, 'Http', { httpApiId: 'abc123' });
    new HttpRoute(stack, 'Route', {
      httpApi,
      routeKey: HttpRouteKey.with('/a', HttpMethod.ANY),
      integration: backend(),
      authorizer: auth.http(),
    });
    addMethod(
      RestApi.fromRestApiAttributes(stack, 'Rest', { restApiId: 'def456', rootResourceId: 'root' }),
      '/b',
      auth.rest(),
    );
    expect(settingsOf(stack).map(({ rules }) => rules)).toEqual([{ 'ANY /a': {} }, { 'GET /b': {} }]);
    expect(propertiesOf(stack, 'AWS::ApiGateway::GatewayResponse')).toEqual([]);
  });
});

describe('mistakes stop the synthesis', () => {
  test.each([
    [{ issuer: 'http://sso.example.com' }, /issuer must be an https/],
    [{ audience: '' }, /audience is required/],
    [{ cacheTTL: Duration.seconds(5) }, /no setting "cacheTTL"/],
    [{ cacheTtl: Duration.hours(2) }, /at most one hour/],
    [{ cacheTtl: Duration.seconds(5), acceptCookie: true }, /skip the check against forgery/],
    [{ corsOrigin: 'https://app.example.com/' }, /corsOrigin must be/],
  ])('props %#', (props, message) => expect(() => setUp(props)).toThrow(message));

  test.each([
    [{ role: 'admin' }, /no setting "role"/],
    [{ allow: 'public', roles: ['admin'] }, /public route cannot require/],
  ])('the rule %j', (rule, message) => expect(() => setUp().auth.http(rule)).toThrow(message));

  test('a whole list that is known only at deploy time', () => {
    const { app, stack, auth } = setUp();
    const tenants = new CfnParameter(stack, 'Tenants', { type: 'CommaDelimitedList' }).valueAsList;
    addRoute(new HttpApi(stack, 'Http'), '/a', auth.http({ tenants }));
    expect(() => app.synth()).toThrow(/"tenants" must be known at synthesis/);
  });

  test("one REST API's authorizer on another", () => {
    const { stack, auth } = setUp();
    const authorizer = auth.rest();
    addMethod(new RestApi(stack, 'One'), '/a', authorizer);
    expect(() => addMethod(new RestApi(stack, 'Two'), '/a', authorizer)).toThrow(/once for each/);
  });
});

describe('AwsSolutions', () => {
  function findings(build) {
    const { app, stack, auth } = setUp();
    build(stack, auth);
    app.synth();
    const { violations } = new AwsSolutionsChecks(app).validateScope(app);
    return violations.flatMap(({ ruleName, violatingResources }) =>
      violatingResources.map(({ constructPath }) => `${ruleName} ${constructPath}`),
    );
  }

  test('the demo API passes', () => {
    expect(findings((stack) => new DemoApi(stack, 'Demo', trust))).toEqual([]);
  });

  test("on bare APIs, the only findings are about the owner's own resources", () => {
    const all = findings((stack, auth) => threeApis(stack, auth, { level: 'mfa' }));
    expect(all).toContainEqual(expect.stringContaining('AwsSolutions-APIG1 Apis/Http'));
    expect(all.filter((finding) => /Gatehouse|APIG4|COG4/.test(finding))).toEqual([]);
  });
});
