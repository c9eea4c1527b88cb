import { oauthRoute, pageRoute, serve } from '../http/router.ts';
import { certificate, discovery, feed, jwks, logo, serviceMetadata } from '../oauth/published.ts';

export const handler = serve<'discovery'>({
  'GET /.well-known/openid-configuration': oauthRoute(discovery),
  'GET /.well-known/jwks.json': oauthRoute(jwks),
  'GET /revocations': oauthRoute(feed),
  'GET /saml/{connection}/metadata': pageRoute(serviceMetadata),
  'GET /saml/certificate': pageRoute(certificate),
  'GET /branding/logo': oauthRoute(logo),
});
