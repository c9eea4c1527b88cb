import { Lazy, Validations } from 'aws-cdk-lib';
import {
  AuthorizationType,
  Authorizer,
  CfnAuthorizer,
  CfnGatewayResponse,
  CfnRestApi,
  GatewayResponse,
  Method,
  ResponseType,
  type CfnMethod,
  type IRestApi,
} from 'aws-cdk-lib/aws-apigateway';
import type { Construct } from 'constructs';
import type { Rule } from '../../../lambda/authorizer/rules.ts';
import { Guard, type GuardProps, type RouteTables } from './guard.ts';

export interface RestGuardProps extends GuardProps {
  readonly corsOrigin: string;
}

const CACHE_KEY = 'method.request.header.Authorization,context.httpMethod,context.resourcePath';

// A gateway response can quote the context of a Deny, but a 401 has none. Bodies repeat the challenge for scripts.
const REFUSALS = [
  {
    type: ResponseType.UNAUTHORIZED,
    challenge: `'Bearer error="invalid_token"'`,
    body: '{"message":"Unauthorized","error":"invalid_token"}',
  },
  {
    type: ResponseType.ACCESS_DENIED,
    challenge: 'context.authorizer.challenge',
    body: '{"message":"Forbidden","error":"$context.authorizer.error","acr_values":"$context.authorizer.acr_values","scope":"$context.authorizer.scope"}',
  },
  { type: ResponseType.AUTHORIZER_FAILURE },
  { type: ResponseType.AUTHORIZER_CONFIGURATION_ERROR },
];

function corsHeaders(origin: string): Record<string, string> {
  return {
    'Access-Control-Allow-Origin': origin === 'request' ? 'method.request.header.Origin' : `'${origin}'`,
    'Access-Control-Expose-Headers': "'WWW-Authenticate'",
    ...(origin !== '*' && { 'Access-Control-Allow-Credentials': "'true'", Vary: "'Origin'" }),
  };
}

export class RestGuard extends Guard {
  readonly authorizerId: string;
  /** By the `authorizerId` that the methods with this rule were given. */
  private readonly rules = new Map<unknown, Rule>();

  constructor(
    private readonly api: IRestApi,
    id: string,
    private readonly props: RestGuardProps,
  ) {
    super(api, id, props);
    const settings = {
      name: id,
      type: 'REQUEST',
      authorizerUri: this.authorizerUri,
      authorizerResultTtlInSeconds: props.cacheSeconds,
      identitySource: props.cacheSeconds > 0 ? CACHE_KEY : undefined,
    };
    const authorizer = new CfnAuthorizer(this, 'Authorizer', { restApiId: api.restApiId, ...settings });
    this.authorizerId = authorizer.ref;
    this.allowInvokeFrom(api.restApiId);
    // A stage serves a snapshot, which is taken again only when the deployment's logical ID changes.
    api.latestDeployment?.addToLogicalId(settings);
    api.latestDeployment?.node.addDependency(authorizer);
  }

  add(authorizerId: string, rule: Rule): void {
    this.rules.set(authorizerId, rule);
  }

  protected finish(): RouteTables {
    // An imported API's responses belong to the stack that made it.
    if (this.api.node.defaultChild instanceof CfnRestApi) this.addGatewayResponses();

    const rules: Record<string, Rule> = {};
    for (const method of this.node.root.node.findAll().filter((node) => node instanceof Method)) {
      const rule = this.rules.get((method.node.defaultChild as CfnMethod).authorizerId);
      if (!rule) continue;
      rules[`${method.httpMethod} ${method.resource.path}`] = rule;
      Validations.of(method).acknowledge({
        id: 'AwsSolutions-COG4',
        reason: 'Gatehouse guards it in place of Cognito.',
      });
    }
    return { rules, levels: {} };
  }

  /** Without CORS headers, a script sees a refusal as a network error. */
  private addGatewayResponses(): void {
    const taken = this.api.stack.node
      .findAll()
      .filter((node) => node instanceof CfnGatewayResponse)
      .filter((response) => response.restApiId === this.api.restApiId)
      .map((response) => response.responseType);

    for (const { type, challenge, body } of REFUSALS.filter(({ type }) => !taken.includes(type.responseType))) {
      const response = new GatewayResponse(this, type.responseType, {
        restApi: this.api,
        type,
        responseHeaders: { ...corsHeaders(this.props.corsOrigin), ...(challenge && { 'WWW-Authenticate': challenge }) },
        templates: body ? { 'application/json': body } : undefined,
      });
      this.api.latestDeployment?.node.addDependency(response);
    }
  }
}

/**
 * CDK tells a REST authorizer its API but not its methods. So each rule gets a token of its own for the API's one
 * authorizer, and the guard later finds the rule's methods by that token.
 */
export class RestRuleAuthorizer extends Authorizer {
  override readonly authorizationType = AuthorizationType.CUSTOM;
  readonly authorizerId = Lazy.string({ produce: () => this.guard?.authorizerId });
  private guard: RestGuard | undefined;

  constructor(
    scope: Construct,
    id: string,
    private readonly rule: Rule,
    private readonly guardOf: (api: IRestApi) => RestGuard,
  ) {
    super(scope, id);
  }

  _attachToApi(api: IRestApi): void {
    const guard = this.guardOf(api);
    if (this.guard && this.guard !== guard) {
      throw new Error(`${api.node.path}: this authorizer already guards another REST API. Call rest() once for each.`);
    }
    this.guard = guard;
    guard.add(this.authorizerId, this.rule);
  }
}
