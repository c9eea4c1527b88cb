// Files users under the keys that a connection's new settings will look for. Until those settings are written nothing
// reads the new keys, so a transfer that is refused or cut short has handed nobody over.
import { usersAt } from '../directory/user-list.ts';
import { findUser, linkKeysOf, requireUser, subjectKeysOf } from '../directory/users.ts';
import { GatehouseError } from '../errors/index.ts';
import { allSettledOrThrow, inBatches } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { Connection, FormerUsers, User, UserLink } from '../store/records.ts';
import * as table from '../store/table.ts';
import type { Author } from './entries.ts';
import { linkTo, takeLink } from './provisioning.ts';
import type { Transfer } from './user-sets.ts';
import { setUserEnabled } from './users.ts';

const USERS_AT_ONCE = 200;
const WORK_MS = 10_000;
const RESUMABLE_MS = 3_600_000;

/** Under `auto` the IdP decides at each sign-in whether case counts, so the keys that worked so far stay. */
function keysUnder(to: Connection, link: UserLink, from: FormerUsers): string[] {
  const kept = to.settings.subjectCase === 'auto' ? linkKeysOf(link, from) : [];
  return [...new Set([...subjectKeysOf(link.subject, to.settings), ...kept])];
}

async function addLink(sub: string, to: Connection, link: UserLink, keys: string[]): Promise<void> {
  const { subjectCase } = to.settings;
  const moved: UserLink =
    link.usersId === to.usersId
      ? { ...link, keysByCase: { ...link.keysByCase, [subjectCase]: keys } }
      : linkTo(to, link.subject, keys);
  const isAt = (usersId: string) => (each: UserLink) => each.usersId === usersId && each.subject === link.subject;
  await table.update(layout.user(sub), (user) => {
    // It may have been unlinked meanwhile.
    if (!user?.links.some(isAt(link.usersId))) return undefined;
    const at = user.links.findIndex(isAt(to.usersId));
    return { ...user, links: at < 0 ? [...user.links, moved] : user.links.with(at, moved) };
  });
}

async function transferLink(
  user: User,
  link: UserLink,
  to: Connection,
  { from, isRollback }: Transfer,
  author: Author,
) {
  const keys = keysUnder(to, link, from);
  const isMerge = from.usersId !== to.usersId;
  if (!isMerge && keys.join() === linkKeysOf(link, from).join() && keys.join() === linkKeysOf(link, to.settings).join())
    return;

  const holders = await allSettledOrThrow(keys.map(async (key) => (await findUser(to, key))?.value));
  const rival = holders.find((holder) => holder && holder.sub !== user.sub);
  if (rival && isMerge) {
    // The subject goes to the user whom `formerId` brings back, and a lock-out goes with it.
    if (!user.enabled && rival.enabled) await setUserEnabled(rival.sub, false, author);
    return;
  }
  await addLink(user.sub, to, link, keys);
  for (const key of keys) {
    const holder = await takeLink(to, key, user.sub);
    if (holder === user.sub) continue;
    if (!isRollback) {
      throw new GatehouseError('subject_taken', {
        detail: `Under subjectCase "${to.settings.subjectCase}", "${link.subject}" would mean both the user ${user.sub} and the user ${holder}.`,
      });
    }
    if (user.createdAt < (await requireUser(holder)).createdAt)
      await table.put(layout.link(to.usersId, key), { sub: user.sub });
  }
}

/** With many users this fails before it is done, and goes on from there when the change is repeated. */
export async function transferUsers(to: Connection, transfer: Transfer, author: Author): Promise<void> {
  const [{ from }, giveUpAt] = [transfer, Date.now() + WORK_MS];
  const key = layout.progress('transfer', to.name, `${to.revision}`, from.usersId, to.usersId, to.settings.subjectCase);
  let after = (await table.get(key))?.after;
  do {
    const { items, next } = await usersAt(from, { after, limit: USERS_AT_ONCE });
    await inBatches(items, async (user) => {
      for (const link of user.links)
        if (link.usersId === from.usersId) await transferLink(user, link, to, transfer, author);
    });
    after = next;
    if (after && Date.now() > giveUpAt) {
      await table.put(key, { after }, Date.now() + RESUMABLE_MS);
      throw new GatehouseError('store_busy', {
        detail: `Connection "${to.name}" has too many users to prepare in one request. Repeat the change: it goes on from here.`,
      });
    }
  } while (after);
}
