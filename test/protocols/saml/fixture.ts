import { Checklist } from '../../../lambda/errors/checks.ts';
import { saml } from '../../../lambda/protocols/saml/index.ts';
import { generateSpKey } from '../../../lambda/protocols/xml/new-key.ts';
import { TestIdp, type Changes } from '../../support/saml-idp.ts';
import { ACS_URL, ENTITY_ID, serviceProviderFor, refusalOf } from '../../support/saml-service-provider.ts';

export const [idp, spKey, otherKey] = await Promise.all([
  TestIdp.create(),
  generateSpKey('Gatehouse'),
  generateSpKey('Someone else'),
]);

export const NOW = Date.parse('2030-01-01T12:00:00Z');
export const MINUTE = 60_000;
export const REQUEST = { id: '_request', issuer: ENTITY_ID, acsUrl: ACS_URL };

export const sp = ({ spKeys = [spKey], ...options } = {}) => serviceProviderFor(idp, spKeys, { now: NOW, ...options });

export const responseXml = (changes: Changes = {}) => idp.responseXml(REQUEST, { now: NOW, ...changes });

/** Posts a SAMLResponse to the adapter. `state: null` stands for a sign-in that started at the IdP. */
export function post(value: string, { state = { requestId: REQUEST.id }, checks = new Checklist(), ...options } = {}) {
  const attempt = state ? { state, startedAt: NOW } : undefined;
  return saml.finish(sp(options), { params: new Map([['SAMLResponse', value]]), attempt, checks });
}

export const base64 = (xml: string) => Buffer.from(xml).toString('base64');
export const signIn = (changes: Changes = {}, options = {}) => post(base64(responseXml(changes)), options);
export const refusal = (changes: Changes, options = {}) => refusalOf(() => signIn(changes, options));
export const codeOf = async (changes: Changes, options = {}) => (await refusal(changes, options)).code;
