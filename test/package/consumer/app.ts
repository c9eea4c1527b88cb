import { App, Stack } from 'aws-cdk-lib';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Gatehouse, GatehouseAuthorizer } from 'gatehouse-sso';

const stack = new Stack(new App({ outdir: 'out' }), 'Mine');
const { issuer } = new Gatehouse(stack, 'Sso', {
  apps: { web: { origins: ['https://app.example.com'] } },
  connections: {
    acme: { type: 'saml', metadataUrl: 'https://idp.acme.example/metadata' },
    github: { type: 'oauth2', preset: 'github', clientId: 'id', clientSecret: new Secret(stack, 'GitHub') },
  },
});
new GatehouseAuthorizer(stack, 'Auth', { issuer, audience: 'api' });
(stack.node.root as App).synth();
