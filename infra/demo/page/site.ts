import { Stack, Validations } from 'aws-cdk-lib';
import { HttpMethod, type HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { Construct } from 'constructs';
import type { AppInput } from '../../../lambda/config/app.ts';
import { BundledFunction } from '../../constructs/bundled-function.ts';
import { loggedApi } from '../http-api.ts';
import { PAGE_AUDIENCE, PAGE_VARIABLE, type PageSettings } from '../settings.ts';

/** The demo page, on an origin of its own. Its address comes first, since Gatehouse must be told it. */
export class DemoSite extends Construct {
  readonly url: string;
  private readonly api: HttpApi;

  constructor(scope: Construct, id: string) {
    super(scope, id);
    this.api = loggedApi(this, { apiName: 'Gatehouse demo page' });
    this.url = `${this.api.apiEndpoint}/`;
  }

  /** The page as an app, with whatever the configuration says about it. */
  app(given: AppInput = {}): AppInput & { audience: string } {
    return {
      displayName: 'the Gatehouse demo',
      explicitOnly: true,
      initiateLoginUri: this.url,
      ...given,
      // Every connection may sign in here, so its tokens must not open an API that the owner's apps keep to a few.
      audience: given.audience ?? PAGE_AUDIENCE,
      origins: [this.api.apiEndpoint, ...(given.origins ?? [])],
      redirectUris: [this.url, ...(given.redirectUris ?? [])],
      postLogoutRedirectUris: [this.url, ...(given.postLogoutRedirectUris ?? [])],
    };
  }

  serve(settings: PageSettings): void {
    const environment = { [PAGE_VARIABLE]: Stack.of(this).toJsonString(settings) };
    const page = new BundledFunction(this, 'Page', { bundle: 'demo-page', memorySize: 256, environment });
    const integration = new HttpLambdaIntegration('Page', page.function);
    for (const route of this.api.addRoutes({ path: '/', methods: [HttpMethod.GET], integration })) {
      Validations.of(route).acknowledge({
        id: 'AwsSolutions-APIG4',
        reason: 'People open this page in order to sign in. It is the same for everyone, and holds no data.',
      });
    }
  }
}
