// Asks for back-channel logouts, without waiting for them. Another function signs and delivers them, so that the ones
// which read XML need not hold the signing key. Each is written down first, so that the hourly round finds any that are left.
import { NOTIFIER_VARIABLE } from '../config/deployment.ts';
import { findEntries, pagesOfEntries } from '../directory/entries.ts';
import { bestEffort } from '../runtime/log.ts';
import { invokeLater } from '../store/functions.ts';
import { layout, within } from '../store/layout.ts';
import type { Notice, Session, UserSet } from '../store/records.ts';
import * as table from '../store/table.ts';

const KEPT_MS = 24 * 3_600_000;

/** What the `notify` function is started with. With neither, it takes all that are left. */
export interface NoticeEvent {
  sid?: string;
  handle?: string;
}

export const saveNotice = (id: string, notice: Notice) =>
  table.put(within(layout.notices(), id), notice, Date.now() + KEPT_MS);

/** Nothing, if no app that used the session wants to be told. */
export async function noticeFor({ sid, sub, seen }: Session): Promise<Notice | undefined> {
  const used = await findEntries('app', Object.keys(seen));
  const apps = used.filter(({ settings }) => settings.backchannelLogoutUri).map(({ name }) => name);
  return apps.length > 0 ? { sid, subject: sub, apps, at: Date.now() } : undefined;
}

export function announceSignOut(session: Session): Promise<void> {
  async function start(notice: Notice | undefined) {
    if (!notice) return;
    await bestEffort('write a back-channel logout down', saveNotice(session.sid, notice));
    await invokeLater(String(process.env[NOTIFIER_VARIABLE]), { sid: session.sid });
  }
  return bestEffort('back-channel logout', noticeFor(session).then(start));
}

async function anyAppListens(): Promise<boolean> {
  for await (const apps of pagesOfEntries('app'))
    if (apps.some(({ settings }) => settings.backchannelLogoutUri)) return true;
  return false;
}

/** For the sessions that began under a connection's or a tenant's handle, now that it is revoked. */
export async function announceEndOfSessions(handle: string, connections: UserSet[]): Promise<void> {
  const usersIds = [...new Set(connections.map(({ usersId }) => usersId))];
  if (usersIds.length === 0 || !(await anyAppListens())) return;
  await saveNotice(handle, { handle, usersIds });
  await bestEffort('back-channel logout', invokeLater(String(process.env[NOTIFIER_VARIABLE]), { handle }));
}
