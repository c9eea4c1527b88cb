// Sign-out messages from a SAML IdP. They often arrive in a third-party frame, so they are matched with no cookie.
import { BASE_LEVEL } from '../config/connection.ts';
import { findBy } from '../directory/entries.ts';
import { subjectKeyOf } from '../directory/users.ts';
import { GatehouseError } from '../errors/index.ts';
import { asGatehouseError, logFailure } from '../http/failure.ts';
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
import type { ServiceProvider, UpstreamSession } from '../protocols/types.ts';
import { EMAIL_FORMATS } from '../protocols/xml/identity.ts';
import { log } from '../runtime/log.ts';
import { allSettledOrThrow, inBatches } from '../runtime/promises.ts';
import { endBrowserSession, sessionsIn } from '../sessions/end.ts';
import { levelsWithOwnEntity, requireSameConnection, serviceProviderOf } from '../signin/service-provider.ts';
import { layout } from '../store/layout.ts';
import type { Connection, Session } from '../store/records.ts';
import { consumeOnce, singleUseOfMessage } from '../store/single-use.ts';
import { findSignOut, land } from './provider-logout.ts';

const samlServiceProvider = (connection: Connection, level?: string) =>
  serviceProviderOf(connection, level) as Promise<ServiceProvider<'saml'>>;

interface Addressee {
  connection: Connection;
  sp: ServiceProvider<'saml'>;
  asked: LogoutRequest;
}

/** A LogoutRequest has no audience, so it is for every connection whose IdP made the signature. */
async function addresseesOf(request: Request, message: ReadLogoutMessage): Promise<[Addressee, ...Addressee[]]> {
  const connections = (await findBy('connection', 'idp', message.issuer ?? '')).filter(
    ({ enabled, switchedOnAt, settings }) => enabled && switchedOnAt && settings.type === 'saml',
  );
  const candidates = connections.flatMap((connection) =>
    [BASE_LEVEL, ...levelsWithOwnEntity(connection)].map((level) => ({ connection, level })),
  );
  const verified: Addressee[] = [];
  let refusal = new GatehouseError('connection_unknown', { expected: "a connection's IdP", received: message.issuer });
  for (const { connection, level } of candidates) {
    try {
      const sp = await samlServiceProvider(connection, level);
      if (sp.idp.entityId !== message.issuer) continue;
      verified.push({ connection, sp, asked: await verifyLogoutRequest(sp, message, request.checks) });
    } catch (error) {
      refusal = asGatehouseError(error);
      // Going on would tell the IdP that all is done, while this connection's sessions live.
      if (refusal.entry.status >= 500) throw refusal;
      request.about.connection = connection.name;
    }
  }
  const [first, ...others] = verified;
  if (!first) throw refusal;
  return [first, ...others];
}

function isMeant({ connection, sp, asked }: Addressee, { nameId, sessionIndex, entityId }: UpstreamSession): boolean {
  if (!nameId || entityId !== sp.entityId) return false;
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
  const meant = await allSettledOrThrow(addressees.map(sessionsMeant));
  const { sp, asked } = addressees.find((_, at) => meant[at]?.length) ?? addressees[0];
  const connections = new Set(addressees.map(({ connection }) => connection));
  // Played again later, a request without a SessionIndex would end sessions that began since.
  const claims = [...connections].flatMap((connection) =>
    singleUseOfMessage(connection, { once: { id: `logout ${asked.id}`, until: asked.until } }),
  );
  await consumeOnce(claims, () => inBatches(meant.flat(), (session) => endBrowserSession(session, 'IdP logout')));

  const navigation = await logoutResponse(sp, {
    inResponseTo: asked.id,
    relayState: message.relayState,
    success: true,
  });
  if (navigation?.kind === 'redirect') return redirect(navigation.url);
  return navigation?.kind === 'post' ? autoPostPage(navigation.url, navigation.fields, true) : signedOutPage(true);
}

/** The person is signed out of Gatehouse whatever the IdP says, so a bad answer is only logged. */
async function takeResponse(request: Request, message: ReadLogoutMessage): Promise<Reply> {
  const signOut = await findSignOut(message.relayState);
  if (!signOut) return land(undefined);
  request.about.connection = signOut.connection;
  try {
    const sp = await samlServiceProvider(await requireSameConnection(signOut), signOut.level);
    const { success } = verifyLogoutResponse(sp, message, signOut.state, request.checks);
    if (!success) log.warn('provider_sign_out_incomplete', { connection: signOut.connection });
  } catch (error) {
    logFailure(request, asGatehouseError(error));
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
