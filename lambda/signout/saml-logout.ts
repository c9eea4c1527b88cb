// Sign-out messages from a SAML IdP. They often arrive in a third-party frame, so they are matched with no cookie.
import { BASE_LEVEL } from '../config/connection.ts';
import { requireSameConnection } from '../directory/connections.ts';
import { levelsWithOwnEntity } from '../directory/entity-ids.ts';
import { findBy } from '../directory/entries.ts';
import { subjectKeyOf } from '../directory/users.ts';
import { Checklist } from '../errors/checks.ts';
import { asGatehouseError, withContext } from '../errors/context.ts';
import { GatehouseError } from '../errors/index.ts';
import { logFailure } from '../http/failure.ts';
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
import { serviceProviderOf } from '../signin/service-provider.ts';
import { layout } from '../store/layout.ts';
import type { Connection, Session } from '../store/records.ts';
import { consumeOnce, singleUseOfMessage } from '../store/single-use.ts';
import { findSignOut, signedOutReply } from './provider-logout.ts';

const samlServiceProvider = (connection: Connection, level?: string) =>
  serviceProviderOf(connection, level) as Promise<ServiceProvider<'saml'>>;

interface TargetConnection {
  connection: Connection;
  sp: ServiceProvider<'saml'>;
  logoutRequest: LogoutRequest;
}

/** A LogoutRequest has no audience, so it is for every connection whose IdP made the signature. */
async function targetsOf(
  message: ReadLogoutMessage,
  checks: Checklist,
): Promise<[TargetConnection, ...TargetConnection[]]> {
  const connections = (await findBy('connection', 'idp', message.issuer ?? '')).filter(
    ({ enabled, switchedOnAt, settings }) => enabled && switchedOnAt && settings.type === 'saml',
  );
  const candidates = connections.flatMap((connection) =>
    [BASE_LEVEL, ...levelsWithOwnEntity(connection)].map((level) => ({ connection, level })),
  );
  const verified: TargetConnection[] = [];
  let refusal = new GatehouseError('connection_unknown', { expected: "a connection's IdP", received: message.issuer });
  for (const { connection, level } of candidates) {
    try {
      const sp = await samlServiceProvider(connection, level);
      if (sp.idp.entityId !== message.issuer) continue;
      verified.push({ connection, sp, logoutRequest: await verifyLogoutRequest(sp, message, checks) });
    } catch (error) {
      refusal = asGatehouseError(error);
      // Going on would tell the IdP that all is done, while this connection's sessions live.
      if (refusal.entry.status >= 500) throw refusal;
      refusal = refusal.within({ connection: connection.name });
    }
  }
  const [first, ...others] = verified;
  if (!first) throw refusal;
  return [first, ...others];
}

function matchesSession(
  { connection, sp, logoutRequest }: TargetConnection,
  { nameId, sessionIndex, entityId }: UpstreamSession,
): boolean {
  if (!nameId || entityId !== sp.entityId) return false;
  const keyOf = (value: string) =>
    subjectKeyOf(value, connection.settings, EMAIL_FORMATS.includes(nameId.format ?? ''));
  const agree = (ours?: string, theirs?: string) => ours === undefined || theirs === undefined || ours === theirs;
  const indexed =
    sessionIndex === undefined ||
    logoutRequest.sessionIndexes.length === 0 ||
    logoutRequest.sessionIndexes.includes(sessionIndex);
  return (
    keyOf(nameId.value) === keyOf(logoutRequest.nameId.value) &&
    agree(nameId.nameQualifier, logoutRequest.nameId.nameQualifier) &&
    agree(nameId.spNameQualifier, logoutRequest.nameId.spNameQualifier) &&
    indexed
  );
}

async function matchingSessions(target: TargetConnection): Promise<Session[]> {
  const named = await sessionsIn(layout.sessionsOfNameId(target.connection.id, target.logoutRequest.nameId.value));
  return named.filter(({ upstream }) => upstream.some((each) => matchesSession(target, each)));
}

async function handleLogoutRequest(message: ReadLogoutMessage, checks: Checklist): Promise<Reply> {
  const targets = await targetsOf(message, checks);
  const matching = await allSettledOrThrow(targets.map(matchingSessions));
  const { sp, logoutRequest } = targets.find((_, at) => matching[at]?.length) ?? targets[0];
  const connections = new Set(targets.map(({ connection }) => connection));
  // Played again later, a request without a SessionIndex would end sessions that began since.
  const singleUses = [...connections].flatMap((connection) =>
    singleUseOfMessage(connection, { once: { id: `logout ${logoutRequest.id}`, until: logoutRequest.until } }),
  );
  await consumeOnce(singleUses, () =>
    inBatches(matching.flat(), (session) => endBrowserSession(session, 'IdP logout')),
  );

  const navigation = await logoutResponse(sp, {
    inResponseTo: logoutRequest.id,
    relayState: message.relayState,
    success: true,
  });
  if (navigation?.kind === 'redirect') return redirect(navigation.url);
  return navigation?.kind === 'post' ? autoPostPage(navigation.url, navigation.fields, true) : signedOutPage(true);
}

/** The person is signed out of Gatehouse whatever the IdP says, so a bad response is only logged. */
async function handleLogoutResponse(request: Request, message: ReadLogoutMessage): Promise<Reply> {
  const signOut = await findSignOut(message.relayState);
  if (!signOut) return signedOutReply(undefined);
  try {
    const sp = await samlServiceProvider(await requireSameConnection(signOut), signOut.level);
    const { success } = verifyLogoutResponse(sp, message, signOut.state, new Checklist());
    if (!success) log.warn('provider_sign_out_incomplete', { connection: signOut.connection });
  } catch (error) {
    logFailure(request, asGatehouseError(error).within({ connection: signOut.connection }));
  }
  return signedOutReply(signOut);
}

/** GET and POST /saml/slo */
export function singleLogout(request: Request): Promise<Reply> {
  const rawQuery = request.event.rawQueryString;
  const message = readLogoutMessage(
    request.method === 'POST' ? { binding: 'post', params: request.form } : { binding: 'redirect', rawQuery },
  );
  if (message.kind !== 'request') return handleLogoutResponse(request, message);
  const checks = new Checklist();
  return withContext({ checks }, () => handleLogoutRequest(message, checks));
}
