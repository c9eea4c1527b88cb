// Sign-out messages from a SAML IdP. They often arrive in a third-party frame, so they are matched with no cookie.
import { BASE_LEVEL } from '../config/connection.ts';
import { GatehouseError } from '../errors/index.ts';
import { asFailure, logFailure } from '../http/failure.ts';
import { autoPostPage, signedOutPage } from '../http/pages/messages.ts';
import { redirect, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import {
  logoutResponse,
  readLogoutMessage,
  verifyLogoutRequest,
  verifyLogoutResponse,
  type LogoutRequest,
  type ReadLogoutMessage,
} from '../protocols/saml/logout.ts';
import type { Party, UpstreamSession } from '../protocols/types.ts';
import { EMAIL_FORMATS } from '../protocols/xml/identity.ts';
import { log } from '../runtime/log.ts';
import { inBatches, together } from '../runtime/together.ts';
import { ownLevels, partyOf, sameConnection } from '../signin/party.ts';
import { messageClaims, usingUp } from '../signin/single-use.ts';
import { subjectKeyOf } from '../signin/users.ts';
import { findBy } from '../store/directory.ts';
import { layout } from '../store/layout.ts';
import type { Connection, Session } from '../store/records.ts';
import { endBrowserSession, sessionsIn } from './end.ts';
import { findSignOut, land } from './provider-sign-out.ts';

const samlParty = (connection: Connection, level?: string) => partyOf(connection, level) as Promise<Party<'saml'>>;

interface Addressee {
  connection: Connection;
  party: Party<'saml'>;
  asked: LogoutRequest;
}

/** A LogoutRequest has no audience, so it is for every connection whose IdP made the signature. */
async function addresseesOf(request: Request, message: ReadLogoutMessage): Promise<[Addressee, ...Addressee[]]> {
  const connections = (await findBy('connection', 'idp', message.issuer ?? '')).filter(
    ({ enabled, switchedOnAt, settings }) => enabled && switchedOnAt && settings.type === 'saml',
  );
  const candidates = connections.flatMap((connection) =>
    [BASE_LEVEL, ...ownLevels(connection)].map((level) => ({ connection, level })),
  );
  const verified: Addressee[] = [];
  let refusal = new GatehouseError('connection_unknown', { expected: "a connection's IdP", received: message.issuer });
  for (const { connection, level } of candidates) {
    try {
      const party = await samlParty(connection, level);
      if (party.idp.entityId !== message.issuer) continue;
      verified.push({ connection, party, asked: await verifyLogoutRequest(party, message, request.checks) });
    } catch (error) {
      refusal = asFailure(error);
      // Going on would tell the IdP that all is done, while this connection's sessions live.
      if (refusal.entry.status >= 500) throw refusal;
      request.about.connection = connection.name;
    }
  }
  const [first, ...others] = verified;
  if (!first) throw refusal;
  return [first, ...others];
}

function isMeant(
  { connection, party, asked }: Addressee,
  { nameId, sessionIndex, entityId }: UpstreamSession,
): boolean {
  if (!nameId || entityId !== party.entityId) return false;
  const keyOf = (value: string) =>
    subjectKeyOf(value, connection.settings, EMAIL_FORMATS.includes(nameId.format ?? ''));
  const agree = (ours?: string, theirs?: string) => ours === undefined || theirs === undefined || ours === theirs;
  const indexed =
    sessionIndex === undefined || asked.sessionIndexes.length === 0 || asked.sessionIndexes.includes(sessionIndex);
  return (
    keyOf(nameId.value) === keyOf(asked.nameId.value) &&
    agree(nameId.nameQualifier, asked.nameId.nameQualifier) &&
    agree(nameId.spNameQualifier, asked.nameId.spNameQualifier) &&
    indexed
  );
}

async function sessionsMeant(addressee: Addressee): Promise<Session[]> {
  const named = await sessionsIn(layout.sessionsOfNameId(addressee.connection.id, addressee.asked.nameId.value));
  return named.filter(({ upstream }) => upstream.some((each) => isMeant(addressee, each)));
}

async function takeRequest(request: Request, message: ReadLogoutMessage): Promise<Reply> {
  const addressees = await addresseesOf(request, message);
  const meant = await together(addressees.map(sessionsMeant));
  const { party, asked } = addressees.find((_, at) => meant[at]?.length) ?? addressees[0];
  const connections = new Set(addressees.map(({ connection }) => connection));
  // Played again later, a request without a SessionIndex would end sessions that began since.
  const claims = [...connections].flatMap((connection) =>
    messageClaims(connection, { once: { id: `logout ${asked.id}`, until: asked.until } }),
  );
  await usingUp(claims, () => inBatches(meant.flat(), (session) => endBrowserSession(session, 'IdP logout')));

  const departure = await logoutResponse(party, {
    inResponseTo: asked.id,
    relayState: message.relayState,
    success: true,
  });
  if (departure?.kind === 'redirect') return redirect(departure.url);
  return departure?.kind === 'post' ? autoPostPage(departure.url, departure.fields, true) : signedOutPage(true);
}

/** The person is signed out of Gatehouse whatever the IdP says, so a bad answer is only logged. */
async function takeResponse(request: Request, message: ReadLogoutMessage): Promise<Reply> {
  const signOut = await findSignOut(message.relayState);
  if (!signOut) return land(undefined);
  request.about.connection = signOut.connection;
  try {
    const party = await samlParty(await sameConnection(signOut), signOut.level);
    const { success } = verifyLogoutResponse(party, message, signOut.state, request.checks);
    if (!success) log.warn('provider_sign_out_incomplete', { connection: signOut.connection });
  } catch (error) {
    logFailure(request, asFailure(error));
  }
  return land(signOut);
}

/** GET and POST /saml/slo */
export function singleLogout(request: Request): Promise<Reply> {
  const rawQuery = request.event.rawQueryString;
  const message = readLogoutMessage(
    request.method === 'POST' ? { binding: 'post', params: request.form } : { binding: 'redirect', rawQuery },
  );
  return message.kind === 'request' ? takeRequest(request, message) : takeResponse(request, message);
}
