// OpenID Connect Back-Channel Logout 1.0. This runs in the `notify` function, which nothing waits for.
import { setTimeout as sleep } from 'node:timers/promises';
import { deployment } from '../config/deployment.ts';
import { catchUpWithChanges, findEntries } from '../directory/entries.ts';
import { describeError } from '../errors/context.ts';
import { loadSigner } from '../keys/signing.ts';
import { safeFetch } from '../protocols/fetch.ts';
import { randomId } from '../runtime/crypto.ts';
import { log } from '../runtime/log.ts';
import { inBatches } from '../runtime/promises.ts';
import { layout, within, type Key } from '../store/layout.ts';
import type { App, Notice, Session } from '../store/records.ts';
import * as table from '../store/table.ts';
import { markEnded, sessionsIn } from './end.ts';
import { noticeFor, saveNotice, type NoticeEvent } from './notices.ts';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const TOKEN_SECONDS = 120;
const TIMEOUT_MS = 2500;
const WAITS_MS = [0, 500, 1500, 4000];
/** After this many failures an app is left for the next round, so that it does not hold up the others. */
const FAILURES_PER_ROUND = 25;
const USERS_AT_ONCE = 100;

type Logout = Extract<Notice, { sid: string }>;
type Sweep = Extract<Notice, { handle: string }>;

async function postLogoutToken({ sid, subject: sub }: Logout, aud: string, url: string): Promise<void> {
  const sign = await loadSigner();
  const exp = Math.floor(Date.now() / 1000) + TOKEN_SECONDS;
  const token = await sign('logout+jwt', { aud, sub, sid, exp, jti: randomId(), events: { [LOGOUT_EVENT]: {} } });
  const post = {
    method: 'POST',
    headers: { 'content-type': 'application/x-www-form-urlencoded' },
    body: `logout_token=${token}`,
  };
  const { allowLoopbackHttp } = deployment();
  const { ok, status } = await safeFetch(url, post, { allowLoopbackHttp, timeoutMs: TIMEOUT_MS });
  // §2.8: with 400 the app says that it has read the token and will not act on it.
  if (status === 400) log.warn('back_channel_logout_refused', { app: aud, sid });
  else if (!ok) throw new Error(`It answered ${status}.`);
}

/** Tries each app once, and gives whether all have now been told. */
async function deliver(stored: table.Stored<Notice>, logout: Logout, failures: Map<string, number>): Promise<boolean> {
  async function isLeft({ name, createdAt, settings: { backchannelLogoutUri: url } }: App): Promise<boolean> {
    if (!url || createdAt > logout.at) return false;
    if ((failures.get(name) ?? 0) >= FAILURES_PER_ROUND) return true;
    try {
      await postLogoutToken(logout, name, url);
      return false;
    } catch (error) {
      failures.set(name, (failures.get(name) ?? 0) + 1);
      log.warn('back_channel_logout_failed', { app: name, sid: logout.sid, cause: describeError(error) });
      return true;
    }
  }
  const apps = await findEntries('app', logout.apps);
  const left = (await inBatches(apps, async (app) => ((await isLeft(app)) ? [app.name] : []))).flat();
  if (left.length === 0) await table.remove(stored.key);
  else if (left.length < logout.apps.length) await table.replace(stored, { ...logout, apps: left });
  return left.length === 0;
}

/** Goes through the users, and writes a notice for each session that carries the handle. It can be taken up again at any point. */
async function findSessions(key: Key<Notice>, { handle, usersIds, after }: Sweep): Promise<void> {
  async function end(session: Session) {
    const notice = await noticeFor(session);
    if (notice) await saveNotice(`${handle}#${session.sid}`, notice);
    await markEnded(session, 'administrator', 'connection or tenant disabled or changed');
  }
  const carriesHandle = ({ endedAt, parents }: Session) => !endedAt && Object.values(parents).includes(handle);

  let place = after;
  for (const [at, usersId] of usersIds.entries()) {
    do {
      const { items, next } = await table.page(layout.links(usersId), { after: place, limit: USERS_AT_ONCE });
      const subs = [...new Set(items.map(({ value }) => value.sub))];
      const sessions = await inBatches(subs, (sub) => sessionsIn(layout.sessionsOfUser(sub)));
      await inBatches(sessions.flat().filter(carriesHandle), end);
      place = next;
      if (place) await saveNotice(handle, { handle, usersIds: usersIds.slice(at), after: place });
    } while (place);
  }
  await table.remove(key);
}

/** Gives whether nothing is left. */
async function round(read: () => Promise<table.Stored<Notice>[]>): Promise<boolean> {
  let notices = await read();
  const sweeps = notices.flatMap(({ key, value }) => ('handle' in value ? { key, value } : []));
  for (const { key, value } of sweeps) await findSessions(key, value);
  if (sweeps.length > 0) notices = await read();
  const failures = new Map<string, number>();
  const told = await inBatches(notices, async (each) => 'sid' in each.value && deliver(each, each.value, failures));
  return told.every(Boolean);
}

/** The function that ended the session may have failed to write its notice. */
async function ensureNotice(sid: string): Promise<void> {
  if (await table.get(within(layout.notices(), sid))) return;
  const session = await table.get(layout.session(sid));
  const notice = session?.endedAt && (await noticeFor(session));
  if (notice) await saveNotice(sid, notice);
}

/** Tries for some seconds, and then fails, so that Lambda starts it again. What is left after that is tried every hour. */
export async function notifyApps({ sid, handle }: NoticeEvent): Promise<void> {
  await catchUpWithChanges();
  const id = sid ?? handle;
  if (id === undefined) return void (await round(() => table.all(layout.notices())));
  if (sid) await ensureNotice(sid);
  for (const wait of WAITS_MS) {
    await sleep(wait);
    if (await round(() => table.allWithPrefix(layout.notices(), id))) return;
  }
  throw new Error('An app has not taken its logout token yet.');
}
