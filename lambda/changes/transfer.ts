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

function keysUnder({ settings }: Connection, link: UserLink, { from, isRollback }: Transfer): string[] {
  const earlier = isRollback ? link.keysByCase?.[settings.subjectCase] : undefined;
  // Under `auto` the IdP decides at each sign-in whether case counts, so the keys that worked so far stay.
  const kept = settings.subjectCase === 'auto' ? linkKeysOf(link, from) : [];
  return earlier ?? [...new Set([...subjectKeysOf(link.subject, settings), ...kept])];
}

async function addLink(sub: string, to: Connection, link: UserLink, keys: string[], from: FormerUsers): Promise<void> {
  // The keys that it has now are noted too, for a rollback.
  const byCase = { [from.subjectCase ?? 'auto']: linkKeysOf(link, from), [to.settings.subjectCase]: keys };
  const moved: UserLink =
    link.usersId === to.usersId
      ? { ...link, keysByCase: { ...link.keysByCase, ...byCase } }
      : linkTo(to, link.subject, keys);
  const isAt = (usersId: string) => (each: UserLink) => each.usersId === usersId && each.subject === link.subject;
  await table.update(layout.user(sub), (user) => {
    // It may have been unlinked meanwhile.
    if (!user?.links.some(isAt(link.usersId))) return undefined;
    const at = user.links.findIndex(isAt(to.usersId));
    return { ...user, links: at < 0 ? [...user.links, moved] : user.links.with(at, moved) };
  });
}

/** The removed connection's user who has one of these keys. Not one whom this same transfer has brought over. */
async function formerHolder(keys: string[], to: Connection, transfer: Transfer): Promise<User | undefined> {
  const isBrought = (link: UserLink) =>
    link.usersId === transfer.from.usersId && keysUnder(to, link, transfer).some((key) => keys.includes(key));
  const holders = await allSettledOrThrow(keys.map(async (key) => (await findUser(to, key))?.value));
  return holders.find((holder) => holder && !holder.links.some(isBrought));
}

const clash = ({ settings }: Connection, { subject }: UserLink, sub: string, other: string) =>
  new GatehouseError('subject_taken', {
    detail: `Under subjectCase "${settings.subjectCase}", "${subject}" would mean both the user ${sub} and the user ${other}.`,
  });

/** For a dry run. `taken` has the keys of the users that were looked at before this one. */
export async function assertNoClash(user: User, to: Connection, transfer: Transfer, taken: Map<string, string>) {
  for (const link of user.links.filter(({ usersId }) => usersId === to.usersId)) {
    for (const key of keysUnder(to, link, transfer)) {
      const earlier = taken.get(key);
      taken.set(key, user.sub);
      const holder = earlier ?? (await findUser(to, key))?.value.sub ?? user.sub;
      if (holder !== user.sub) throw clash(to, link, user.sub, holder);
    }
  }
}

async function transferLink(user: User, link: UserLink, to: Connection, transfer: Transfer, author: Author) {
  const { from, isRollback } = transfer;
  const keys = keysUnder(to, link, transfer);
  const isMerge = from.usersId !== to.usersId;
  if (!isMerge && [from, to.settings].every((rule) => linkKeysOf(link, rule).join() === keys.join())) return;

  const former = isMerge && (await formerHolder(keys, to, transfer));
  if (former) {
    // The subject goes to the user whom `formerId` brings back, and a lock-out goes with it.
    if (!user.enabled && former.enabled) await setUserEnabled(former.sub, false, author);
    return;
  }
  await addLink(user.sub, to, link, keys, from);
  for (const key of keys) {
    const holder = await takeLink(to, key, user.sub);
    if (holder === user.sub) continue;
    if (!isRollback) throw clash(to, link, user.sub, holder);
    if (user.createdAt < (await requireUser(holder)).createdAt)
      await table.put(layout.link(to.usersId, key), { sub: user.sub });
  }
}

/**
 * With many users this fails before it is done, and goes on from there when the change is repeated. That goes by the
 * connection's handle, since the rollback between two deploys gives it a new revision.
 */
export async function transferUsers(
  before: Connection | undefined,
  to: Connection,
  transfer: Transfer,
  author: Author,
): Promise<void> {
  const [{ from }, giveUpAt] = [transfer, Date.now() + WORK_MS];
  const key = layout.progress(
    'transfer',
    to.name,
    before?.handle ?? '',
    from.usersId,
    to.usersId,
    to.settings.subjectCase,
  );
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
