import { CLOCK_SKEW_MS } from '../../config/limits.ts';
import type { Checklist } from '../../errors/checks.ts';
import type { Navigation, NameId, ServiceProvider, ProtocolState, UpstreamSession } from '../types.ts';
import { allowedMethod, findSigner, SIGNATURE_METHODS } from '../xml/algorithms.ts';
import { invalid, readIdAndTime } from '../xml/assertion.ts';
import { decryptionKeysOf, equals, expectationsOf } from '../xml/expectations.ts';
import { SAMLP } from '../xml/namespaces.ts';
import { attribute, children, isElement, parseXml, text } from '../xml/parse.ts';
import { issuerOf, nameIdIn, requireVersion2 } from '../xml/saml2-assertion.ts';
import { verifySignature } from '../xml/signature.ts';
import { hasBegun, hasNotEnded, timeOf } from '../xml/time.ts';
import { nameIdTag, newId, textTag } from '../xml/write.ts';
import { chooseRoute, receive, send, type Incoming, type Received } from './bindings.ts';
import { messageTag, readStatus, statusTag } from './message.ts';

/** A LogoutRequest need not say when it expires, and its replay record cannot be kept for ever. */
const MAX_AGE_MS = 10 * 60_000;

export type LogoutMessage = Incoming;

/** A sign-out message that is not yet verified: `issuer` may only choose the connections to verify it with. */
export interface ReadLogoutMessage {
  kind: 'request' | 'response';
  issuer?: string;
  relayState?: string;
  received: Received;
  root: Element;
}

export interface LogoutRequest {
  id: string;
  /** Until when the request could be replayed. */
  until: number;
  issuedAt: number;
  nameId: NameId;
  /** Empty when all of the person's sessions are meant. */
  sessionIndexes: string[];
}

export async function signOut(sp: ServiceProvider<'saml'>, session: UpstreamSession, relayState: string) {
  const route = chooseRoute(sp.idp.signOut, sp.settings.binding);
  if (!route || !session.nameId) return undefined;
  const id = newId();
  const xml = messageTag(
    'LogoutRequest',
    { id, issuer: session.entityId ?? sp.entityId, destination: route.url, now: sp.now },
    {},
    nameIdTag(session.nameId),
    session.sessionIndex && textTag('samlp:SessionIndex', session.sessionIndex),
  );
  const [key] = await sp.services.spKeys();
  return {
    navigation: send(route, { parameter: 'SAMLRequest', xml, relayState }, key),
    state: { requestId: id },
  };
}

/** Answers the IdP's LogoutRequest; undefined if the IdP has no endpoint for that. */
export async function logoutResponse(
  sp: ServiceProvider<'saml'>,
  { inResponseTo, relayState, success }: { inResponseTo: string; relayState?: string; success: boolean },
): Promise<Navigation | undefined> {
  const route = chooseRoute({ ...sp.idp.signOut, ...sp.idp.signOutResponse }, sp.settings.binding);
  if (!route) return undefined;
  const xml = messageTag(
    'LogoutResponse',
    { id: newId(), issuer: sp.entityId, destination: route.url, now: sp.now },
    { InResponseTo: inResponseTo },
    statusTag({ code: success ? 'Success' : 'Responder' }),
  );
  const [key] = await sp.services.spKeys();
  return send(route, { parameter: 'SAMLResponse', xml, relayState }, key);
}

export function readLogoutMessage(message: LogoutMessage): ReadLogoutMessage {
  const received = receive(message);
  const root = parseXml(received.xml);
  const kind = received.parameter === 'SAMLRequest' ? 'request' : 'response';
  requireKind(root, kind === 'request' ? 'LogoutRequest' : 'LogoutResponse');
  return { kind, issuer: issuerOf(root), relayState: received.relayState, received, root };
}

export async function verifyLogoutRequest(
  sp: ServiceProvider<'saml'>,
  read: ReadLogoutMessage,
  checks: Checklist,
): Promise<LogoutRequest> {
  const request = verifiedMessage(sp, read, 'LogoutRequest', checks);
  const { id, issuedAt } = readIdAndTime(request);
  const end = Math.min(issuedAt + MAX_AGE_MS, timeOf(request, 'NotOnOrAfter') ?? Infinity);
  checks.require(hasBegun('issue time', issuedAt, sp.now), hasNotEnded('expiry', end, sp.now));

  const nameId = await nameIdIn(request, read.root, decryptionKeysOf(sp.services.spKeys), checks);
  if (!nameId) throw invalid('The LogoutRequest names nobody.');
  const sessionIndexes = children(request, SAMLP, 'SessionIndex').map((each) => text(each));
  return { id, until: end + CLOCK_SKEW_MS, issuedAt, nameId, sessionIndexes: sessionIndexes.filter(Boolean) };
}

/** `state` is what `signOut` returned. A sign-out that the IdP calls partial is no success. */
export function verifyLogoutResponse(
  sp: ServiceProvider<'saml'>,
  read: ReadLogoutMessage,
  state: ProtocolState,
  checks: Checklist,
): { success: boolean } {
  const response = verifiedMessage(sp, read, 'LogoutResponse', checks);
  checks.require(
    equals('InResponseTo', 'request_mismatch', state.requestId ?? '', attribute(response, 'InResponseTo')),
  );
  const { code, subcode } = readStatus(response);
  return { success: code === 'Success' && subcode !== 'PartialLogout' };
}

function requireKind(root: Element, name: string): void {
  if (!isElement(root, SAMLP, name)) throw invalid(`Expected a ${name}, but this is ${root.localName}.`);
}

/** The message as it was signed, once it is known to come from the IdP and to be meant for us. */
function verifiedMessage(
  sp: ServiceProvider<'saml'>,
  read: ReadLogoutMessage,
  what: string,
  checks: Checklist,
): Element {
  const { xml, querySignature } = read.received;
  const trust = expectationsOf(sp);
  if (querySignature) {
    const algorithm = { name: `${what} signature algorithm`, uri: querySignature.algorithm };
    const method = allowedMethod(SIGNATURE_METHODS, algorithm, trust, checks);
    findSigner({ what, method, data: querySignature.signedText, signature: querySignature.value }, trust, checks);
  }
  const message = querySignature ? read.root : parseXml(verifySignature(xml, read.root, trust, checks));
  requireKind(message, what);
  requireVersion2(message);
  checks.require(
    equals('issuer', 'issuer_mismatch', sp.idp.entityId, issuerOf(message)),
    equals('destination', 'destination_mismatch', sp.signedOutUrl, attribute(message, 'Destination')),
  );
  return message;
}
