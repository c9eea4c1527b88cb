import { NOTIFIER_VARIABLE } from '../config/deployment.ts';
import { findEntries } from '../directory/entries.ts';
import { bestEffort, count, log } from '../runtime/log.ts';
import { allSettledOrThrow, inBatches } from '../runtime/promises.ts';
import { invoke } from '../store/functions.ts';
import { layout, type Partition } from '../store/layout.ts';
import type { Session, SessionSummary } from '../store/records.ts';
import * as table from '../store/table.ts';
import { revoke } from './revocations.ts';

export async function readSessions(pointers: table.Stored<unknown>[]): Promise<Session[]> {
  const sessions = await inBatches(pointers, ({ key }) => table.get(layout.session(key.sk)));
  return sessions.filter((session) => session !== undefined);
}

/** The sessions that an index names, ended ones included. */
export const sessionsIn = async (index: Partition<unknown>) => readSessions(await table.all(index));

/** Another function signs the logout tokens, so that the ones which read XML need not hold the signing key. */
async function startBackChannelLogout({ sid, seen }: Session): Promise<void> {
  const apps = await findEntries('app', Object.keys(seen));
  if (apps.some(({ settings }) => settings.backchannelLogoutUri))
    await invoke(String(process.env[NOTIFIER_VARIABLE]), { sid });
}

/**
 * Ends a session and revokes its tokens. The session is marked rather than deleted, so that if either write fails,
 * calling again finds it and finishes the job.
 */
export async function endSession(session: Session, actor: string, reason: string): Promise<void> {
  const { sid, sub, connection, tenant, handle } = session;
  const marking = table.update(layout.session(sid), (current) =>
    current && !current.endedAt ? { ...current, endedAt: Date.now() } : undefined,
  );
  // Apps are notified even if revoking fails, because a retry finds the session ended and notifies nobody.
  const announcing = marking.then(async (ended) => {
    if (session.endedAt) return;
    log.audit('signed_out', actor, { reason, sid, sub, connection, tenant });
    count('SignOuts');
    await bestEffort('back-channel logout', startBackChannelLogout(ended ?? session));
  });
  await allSettledOrThrow([announcing, revoke(handle)]);
}

/** Two tabs that signed in at once made two sessions, of which the browser remembers one. This ends both. */
export async function endBrowserSession(session: Session, reason: string): Promise<void> {
  const isSameBrowser = ({ key, value }: table.Stored<SessionSummary>) =>
    key.sk !== session.sid &&
    value.group === session.group &&
    value.browsers.some((browser) => session.browsers.includes(browser));
  const end = (each: Session) => endSession(each, session.sub, reason);
  async function endOthersOfBrowser() {
    const pointers = await table.all(layout.sessionsOfUser(session.sub));
    await inBatches(await readSessions(pointers.filter(isSameBrowser)), end);
  }
  await allSettledOrThrow([end(session), endOthersOfBrowser()]);
}

export async function endSessionsOfUser(
  sub: string,
  actor: string,
  reason: string,
  only?: (session: Session) => boolean,
): Promise<number> {
  const sessions = (await sessionsIn(layout.sessionsOfUser(sub))).filter(only ?? Boolean);
  await inBatches(sessions, (session) => endSession(session, actor, reason));
  return sessions.filter(({ endedAt }) => !endedAt).length;
}
