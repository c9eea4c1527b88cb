import * as v from 'valibot';
import { oidcIssuerOf, withoutSlash } from '../../config/connection-traits.ts';
import { webUrl } from '../../config/values.ts';
import { GatehouseError } from '../../errors/index.ts';
import type { ServiceProvider } from '../types.ts';
import { publishedDocument } from './documents.ts';

/** Stands for the directory's ID in the issuer of Entra ID's multi-tenant endpoints. */
export const ANY_DIRECTORY = '{tenantid}';

const providerSchema = v.object({
  issuer: v.string(),
  authorization_endpoint: webUrl,
  token_endpoint: webUrl,
  jwks_uri: webUrl,
  userinfo_endpoint: v.nullish(webUrl),
  end_session_endpoint: v.nullish(webUrl),
  token_endpoint_auth_methods_supported: v.nullish(v.array(v.string())),
  authorization_response_iss_parameter_supported: v.nullish(v.boolean()),
});
export type Provider = v.InferOutput<typeof providerSchema>;

export async function discover(sp: ServiceProvider<'oidc'>): Promise<Provider> {
  const { preset, entraTenants } = sp.settings;
  const issuer = withoutSlash(oidcIssuerOf(sp.settings));
  const url = `${issuer}/.well-known/openid-configuration`;
  const parsed = v.safeParse(providerSchema, await publishedDocument(url, sp));
  if (!parsed.success)
    throw new GatehouseError('upstream_discovery_failed', {
      detail: `${url} has no usable "${v.getDotPath(parsed.issues[0])}".`,
    });
  // The template lets in every directory in the world, so it counts only beside an allow-list.
  const template =
    preset === 'entra' && entraTenants && issuer.replace(/\/(common|organizations)\b/, `/${ANY_DIRECTORY}`);
  if (![issuer, template].includes(withoutSlash(parsed.output.issuer)))
    throw new GatehouseError('upstream_issuer_mismatch', {
      check: 'discovered issuer',
      expected: issuer,
      received: parsed.output.issuer.slice(0, 600),
    });
  return parsed.output;
}
