import { Checklist, type Requirement } from '../../errors/checks.ts';
import type { Identity, Services } from '../types.ts';
import { invalid, type Assertion, type Confirmation, type Verified } from '../xml/assertion.ts';
import { decryptElement, type Decrypted } from '../xml/decrypt.ts';
import { decryptionKeysOf, equals, NOT_CHECKED } from '../xml/expectations.ts';
import { conditionRequirements, identityOf } from '../xml/identity.ts';
import { SAML } from '../xml/namespaces.ts';
import { attribute, isElement, parseXml } from '../xml/parse.ts';
import {
  BEARER,
  conditionsOf,
  confirmationsOf,
  issuerOf,
  readSaml2Assertion,
  requireVersion2,
} from '../xml/saml2-assertion.ts';
import { isSigned, verifySignature } from '../xml/signature.ts';
import { hasBegun, hasNotEnded } from '../xml/time.ts';
import { refuseWrapping } from '../xml/wrapping.ts';
import { decodePosted } from './bindings.ts';
import {
  answersRequest,
  checkEnvelope,
  parseResponse,
  tokenIn,
  UNSOLICITED,
  type SamlExpectations,
} from './envelope.ts';

export { NOT_CHECKED, UNSOLICITED, type SamlExpectations };

/** Makes every check of the Web Browser SSO profile (SAML profiles §4.1.4) but the one for replay, which needs a store. */
export async function verifySamlResponse(
  xml: string,
  expected: SamlExpectations,
  checks: Checklist,
): Promise<Identity> {
  const received = parseResponse(xml);
  const token = tokenIn(received);
  if (token) refuseWrapping(received, token);

  const signedResponse = isSigned(received) ? parseXml(verifySignature(xml, received, expected, checks)) : undefined;
  requireVersion2(signedResponse ?? received);
  checkEnvelope(signedResponse ?? received, Boolean(signedResponse), expected, checks);
  if (!token) throw invalid('The response reports success, but holds no assertion.');
  if (!signedResponse && ['response', 'both'].includes(expected.requireSigned)) {
    throw checks.refuse({
      name: 'Response signature',
      code: 'signature_missing',
      expected: 'a signature',
      received: 'none',
    });
  }

  const signedToken = signedResponse && tokenIn(signedResponse);
  const verified =
    token.localName === 'Assertion'
      ? signedAssertion({ xml, element: token }, signedToken, expected, checks)
      : await decryptElement(
          { holder: signedToken ?? token, context: token },
          expected.decryptionKeys,
          checks,
          (inner) => {
            refuseWrapping(inner.element, inner.element);
            return signedAssertion(inner, signedToken && inner.element, expected, checks);
          },
        );

  const assertion = await readSaml2Assertion(verified, expected.decryptionKeys, checks);
  checks.require(
    ...conditionRequirements(assertion, expected),
    ...confirmationRequirements(assertion, attribute(signedResponse, 'InResponseTo'), expected, checks),
  );
  return identityOf(assertion, expected, checks);
}

/** The assertion as the IdP signed it. `covered` is the assertion as the response's signature covers it, if one does. */
function signedAssertion(
  { xml, element }: Decrypted,
  covered: Element | undefined,
  expected: SamlExpectations,
  checks: Checklist,
): Verified {
  if (!isElement(element, SAML, 'Assertion')) throw invalid('What was encrypted is not a SAML 2.0 assertion.');
  const needsOwnSignature = isSigned(element) || ['assertion', 'both'].includes(expected.requireSigned);
  const assertion = covered && !needsOwnSignature ? covered : parseXml(verifySignature(xml, element, expected, checks));
  checks.require(equals('issuer', 'issuer_mismatch', expected.idpEntityId, issuerOf(assertion)));
  return { signed: assertion, received: element };
}

/** One bearer confirmation must meet every rule by itself. Where none does, the first is the one reported. */
function confirmationRequirements(
  { confirmations }: Assertion,
  signedInResponseTo: string | undefined,
  { acsUrl, requestId, now }: SamlExpectations,
  checks: Checklist,
): Requirement[] {
  const anyRequest = confirmations.find((each) => each.inResponseTo)?.inResponseTo ?? signedInResponseTo;

  function rules({ method, recipient, inResponseTo, notBefore, notOnOrAfter }: Confirmation): Requirement[] {
    const named = requestId === UNSOLICITED ? anyRequest : (inResponseTo ?? signedInResponseTo);
    return [
      equals('confirmation method', 'confirmation_invalid', BEARER, method),
      notOnOrAfter === undefined
        ? equals('confirmation expiry', 'confirmation_invalid', 'a NotOnOrAfter time')
        : hasNotEnded('confirmation expiry', notOnOrAfter, now),
      notBefore !== undefined && hasBegun('confirmation start', notBefore, now),
      acsUrl !== NOT_CHECKED && equals('recipient', 'recipient_mismatch', acsUrl, recipient),
      requestId !== NOT_CHECKED && answersRequest('InResponseTo', requestId, named),
    ].filter((rule) => rule !== false);
  }

  const bearers = confirmations.filter((each) => each.method === BEARER);
  const chosen =
    bearers.find((each) => rules(each).every((rule) => rule.holds)) ?? bearers[0] ?? confirmations[0] ?? {};
  if (acsUrl === NOT_CHECKED) checks.skip('recipient', { received: chosen.recipient });
  if (requestId === NOT_CHECKED) checks.skip('InResponseTo', { received: anyRequest });
  return rules(chosen);
}

/** What a response claims. None of it is verified, so it may only choose the connection that then verifies it. */
export interface UnverifiedResponse {
  issuer?: string;
  audiences: string[];
  inResponseTo?: string;
  /**
   * These values came out of a ciphertext that anyone could have altered. A refusal that rests on them must be
   * `decryption_failed`, or it would tell the sender that the altered plaintext was still XML.
   */
  encrypted: boolean;
}

export async function peekSamlResponse(
  samlResponse: string | undefined,
  spKeys: Services['spKeys'],
): Promise<UnverifiedResponse> {
  const response = parseResponse(decodePosted(samlResponse));
  const token = tokenIn(response);
  // A response to a request is not for this path, and saying so must not depend on what it decrypts to.
  const encrypted = token?.localName === 'EncryptedAssertion' && !attribute(response, 'InResponseTo');
  const claimed = (assertion?: Element): UnverifiedResponse => ({
    issuer: issuerOf(assertion ?? response),
    audiences: assertion ? [...new Set(conditionsOf(assertion).audiences.flat())] : [],
    inResponseTo:
      attribute(response, 'InResponseTo') ??
      (assertion && confirmationsOf(assertion).find((each) => each.inResponseTo)?.inResponseTo),
    encrypted,
  });
  if (!encrypted) return claimed(token?.localName === 'Assertion' ? token : undefined);
  return decryptElement({ holder: token, context: token }, decryptionKeysOf(spKeys), new Checklist(), ({ element }) =>
    claimed(element),
  );
}
