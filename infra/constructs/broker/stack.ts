import { CfnOutput, Stack, type StackProps } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import type { ConfigInput } from '../../../lambda/config/stack.ts';
import { DemoApi } from '../../demo/api.ts';
import { DemoSite } from '../../demo/page/site.ts';
import { DEMO_APP } from '../../demo/settings.ts';
import { Gatehouse } from './gatehouse.ts';
import { parseProps, type GatehousePropsWithConstructs } from './props.ts';

export interface GatehouseStackProps extends StackProps {
  readonly config: ConfigInput;
}

interface StackPropsWithConstructs extends StackProps {
  readonly config: GatehousePropsWithConstructs & Pick<ConfigInput, 'demo'>;
}

/** The stack that `cdk deploy` and `gatehouse dev` make from a configuration file. */
export class GatehouseStack extends Stack {
  readonly gatehouse: Gatehouse;

  constructor(scope: Construct, id: string, { config, ...props }: StackPropsWithConstructs) {
    super(scope, id, props);
    const { demo } = parseProps(this, config).config;
    this.gatehouse = demo ? this.withDemo(config) : new Gatehouse(this, 'Gatehouse', config);
  }

  private withDemo(config: GatehousePropsWithConstructs): Gatehouse {
    const site = new DemoSite(this, 'DemoSite');
    const app = site.app(config.apps?.[DEMO_APP]);
    const gatehouse = new Gatehouse(this, 'Gatehouse', { ...config, apps: { ...config.apps, [DEMO_APP]: app } });
    const { issuer } = gatehouse;
    const api = new DemoApi(this, 'Demo', { issuer, pageAudience: app.audience });
    site.serve({ issuer, api: api.url, prefix: api.pagePrefix });
    new CfnOutput(this, 'DemoApi', {
      value: api.url,
      description: 'A separate API behind the authorizer: try GET /me',
    });
    new CfnOutput(this, 'DemoPage', { value: site.url, description: 'Open this to sign in and call the demo API' });
    return gatehouse;
  }
}
