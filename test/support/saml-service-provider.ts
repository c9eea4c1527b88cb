import * as v from 'valibot';
import { connectionSchema } from '../../lambda/config/connection.ts';
import { GatehouseError } from '../../lambda/errors/index.ts';
import type { ServiceProvider, SpKey } from '../../lambda/protocols/types.ts';
import type { TestIdp } from './saml-idp.ts';

export const ENTITY_ID = 'https://sso.example/saml/acme/metadata';
export const ACS_URL = 'https://sso.example/saml/acs';
export const SLO_URL = 'https://sso.example/saml/slo';

/** A connection to a test IdP, as the shared flow hands it to an adapter. */
export function serviceProviderFor(
  idp: TestIdp,
  spKeys: SpKey[],
  { settings = {}, description = {}, ...rest } = {},
): ServiceProvider {
  const parsed = v.parse(connectionSchema, { type: 'saml', ...settings });
  const endpoints =
    parsed.type === 'saml'
      ? { signIn: { redirect: idp.signInUrl }, signOut: { redirect: idp.signOutUrl } }
      : { signIn: { redirect: idp.wsfedUrl }, signOut: {} };
  return {
    name: 'acme',
    settings: parsed,
    idp: { entityId: idp.entityId, certificates: [idp.key.certificate], ...endpoints, ...description },
    entityId: ENTITY_ID,
    callbackUrl: ACS_URL,
    signedOutUrl: SLO_URL,
    services: { spKeys: async () => spKeys },
    now: Date.now(),
    ...rest,
  };
}

/** The coded error that an action ends in. Success, or any other error, fails the test. */
export async function refusalOf(action: () => unknown): Promise<GatehouseError> {
  try {
    await action();
  } catch (error) {
    if (error instanceof GatehouseError) return error;
    throw error;
  }
  throw new Error('Expected a refusal, but the message was accepted');
}

/** An edit that fails the test if it finds nothing to change. */
export function swap(pattern: string | RegExp, replacement: string | ((match: string) => string)) {
  return (xml: string) => {
    const edited = xml.replace(pattern, replacement);
    if (edited === xml) throw new Error(`Nothing matches ${pattern}`);
    return edited;
  };
}
