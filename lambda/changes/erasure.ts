// Deletes all that the table holds about people. Most records are filed under a hash, so this reads the whole table, a
// part in each request.
import { isObject } from '../config/objects.ts';
import { readBy, readEntry } from '../directory/entries.ts';
import { firstLiveLink, hasUsers } from '../directory/user-list.ts';
import { isSub } from '../directory/users.ts';
import { orNotFound } from '../errors/not-found.ts';
import { inBatches } from '../runtime/promises.ts';
import { endSession } from '../sessions/end.ts';
import { layout, within, type Kind } from '../store/layout.ts';
import type { Session, SetupLink, TraceSummary, User } from '../store/records.ts';
import * as table from '../store/table.ts';
import { audit, type Author } from './entries.ts';
import { deleteUser, dropLinks, setUserEnabled } from './users.ts';

const WORK_MS = 10_000;

export interface Erasure {
  /** How many records this request deleted, and how many of those were users. */
  records: number;
  users: number;
  /** Repeat the request with this as `after`, until there is none. */
  next?: string;
}

/** The fields by which a record says whom it is about. */
type Mentions = Partial<Record<'sub' | 'tenant' | 'connection' | 'connectionId', string> & { at: number }>;
type Item = table.Stored<Mentions>;

const kindOf = ({ key }: Item) => key.pk.slice(0, key.pk.indexOf('#')) as Kind;

/** The kinds that can hold a name or a subject without saying whose user it is. */
const UNATTRIBUTED: Kind[] = ['attempt', 'trace', 'setup-link', 'sessions'];

async function eraseSession(session: Session, { actor }: Author): Promise<void> {
  // Once it is gone, nothing could tell its apps.
  if (!session.endedAt && session.proofs.some(({ authentication }) => authentication.endsAt > Date.now()))
    await endSession(session, actor, 'user erased');
  const parts = (await table.all(layout.grants(session.sid))).filter(({ key }) => key.sk !== layout.session('').sk);
  const pointer = within(layout.sessionsOfUser(session.sub), session.sid);
  await inBatches([pointer, ...parts.map(({ key }) => key)], (key) => table.remove(key));
}

/** What leads to other records goes last, so that a request which fails can be repeated. */
async function eraseItem(item: Item, author: Author): Promise<void> {
  const { key, value } = item;
  const kind = kindOf(item);
  if (kind === 'setup-link')
    return void (await table.put(key, { ...value, test: undefined } as Mentions, item.expiresAt));
  if (kind === 'session') await eraseSession(value as Session, author);
  if (kind === 'user') await dropLinks(String(value.sub), (value as User).links);
  if (kind === 'trace') {
    const { reference, connection } = value as TraceSummary;
    await inBatches([layout.traces(), layout.traces(connection)], (list) => table.remove(within(list, reference)));
  }
  await table.remove(key);
}

async function eraseWhere(
  matches: (item: Item) => boolean | Promise<boolean>,
  author: Author,
  from?: string,
): Promise<Erasure> {
  const giveUpAt = Date.now() + WORK_MS;
  const erasure: Erasure = { records: 0, users: 0, next: from };
  do {
    const { items, next } = await table.scan(erasure.next);
    await inBatches(items as Item[], async (item) => {
      if (!isObject(item.value) || !(await matches(item))) return;
      await eraseItem(item, author);
      erasure.records++;
      if (kindOf(item) === 'user') erasure.users++;
    });
    erasure.next = next;
  } while (erasure.next && Date.now() < giveUpAt);
  return erasure;
}

function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value.toLowerCase()];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(textsIn) : [];
}

/** The user is locked out first and deleted last, since their subjects are how the rest is found. */
export async function eraseUser(sub: string, author: Author, after?: string): Promise<Erasure> {
  orNotFound('user', sub, isSub(sub));
  const user = await table.get(layout.user(sub));
  if (user && after === undefined) await setUserEnabled(sub, false, author);
  const { links = [], email = sub } = user ?? {};
  const names = textsIn([sub, email, links.map(({ subject }) => subject)]);
  const present = user ? await readBy('connection', 'tenant', user.tenant) : [];
  const connections = [...links.map(({ connection }) => connection), ...present.map(({ name }) => name)];

  function isAboutUser(item: Item): boolean {
    const { sub: owner, tenant, connection = '' } = item.value;
    if (kindOf(item) === 'user' || kindOf(item) === 'link') return false;
    if (owner !== undefined) return owner === sub;
    // The same subject at another tenant is another person.
    const isOwn = tenant === undefined ? connections.includes(connection) : tenant === user?.tenant;
    return isOwn && UNATTRIBUTED.includes(kindOf(item)) && textsIn(item.value).some((text) => names.includes(text));
  }

  const erasure = await eraseWhere(isAboutUser, author, after);
  if (erasure.next) return erasure;
  if (user) await deleteUser(sub, author);
  audit('user', 'erased', sub, author);
  return user ? { records: erasure.records + 1, users: 1 } : erasure;
}

/** Erases the tenant's people who have no connection any more. Once the tenant is removed, that is all of them. */
export async function eraseFormerUsers(name: string, author: Author, after?: string): Promise<Erasure> {
  const present = await readBy('connection', 'tenant', name);
  const isFormer = (user: User | undefined) => !user || !firstLiveLink(user, present);
  const isPresent = ({ connection, at = Infinity }: Mentions) =>
    present.some((each) => each.name === connection && each.createdAt <= at);

  async function matches(item: Item): Promise<boolean> {
    const [kind, { sub, tenant, connection, connectionId }] = [kindOf(item), item.value];
    if (kind === 'user') return tenant === name && isFormer(item.value as User);
    if (sub !== undefined && tenant !== undefined)
      return tenant === name && isFormer(await table.get(layout.user(sub)));
    if (kind === 'trace') return tenant === name && !isPresent(item.value);
    if (!UNATTRIBUTED.includes(kind) || connection === undefined) return false;
    // These do not name their tenant, and are of no use once their connection is gone.
    const { id, handle } = (await readEntry('connection', connection)) ?? {};
    const { connectionHandle, test } = item.value as SetupLink;
    return kind === 'setup-link'
      ? test !== undefined && handle !== connectionHandle
      : id !== (connectionId ?? id) || !id;
  }

  const erasure = await eraseWhere(matches, author, after);
  if (erasure.next) return erasure;
  // A connection may have been removed since an earlier request went past its users.
  const sets = await table.allWithPrefix(layout.formerUsers(), `${name}.`);
  await inBatches(sets, async ({ key, value }) => (await hasUsers(value)) || table.remove(key));
  audit('tenant', 'erased', name, author);
  return erasure;
}
