// Which users a connection has after a change. Where its identity changes, the owner must say.
import { isFederation } from '../config/connection-traits.ts';
import type { ConnectionSettings } from '../config/connection.ts';
import { lacksMetadataSource, withoutDocuments } from '../config/metadata-sources.ts';
import { hasUsers } from '../directory/user-list.ts';
import { GatehouseError } from '../errors/index.ts';
import { randomId } from '../runtime/crypto.ts';
import type { Connection, EarlierSubjects, FormerUsers, UserSet } from '../store/records.ts';
import { formerUsersOf, usersNamedBy } from './former-users.ts';
import { connectionIdentity, identityName, isOtherIdentity } from './identity.ts';

/** `keep`: each subject is the same person as before. `new`: everyone becomes a new user. */
export type UsersChoice = 'keep' | 'new';

/** Users whose links must be brought in line before the change takes effect. */
export interface Transfer {
  from: FormerUsers;
  /** A rollback is never refused, so there the older of two users keeps a subject. */
  isRollback?: boolean;
}

export interface UsersPlan extends UserSet, Pick<Connection, 'rollback'> {
  identityChange?: { from: string; to: string; choice?: UsersChoice };
  transfers: Transfer[];
}

const KEPT_EARLIER_SUBJECTS = 5;

const sameJson = (left: unknown, right: unknown) => JSON.stringify(left) === JSON.stringify(right);

/** What a set-up link's holder uploaded has signed nobody in until the connection is switched on. */
const entityIdsOf = ({ idp, lastEntityIds, switchedOnAt, settings }: Connection) =>
  switchedOnAt || !lacksMetadataSource(settings) ? (idp?.entityIds ?? lastEntityIds) : undefined;

const identityOfEntry = (connection: Connection) => connectionIdentity(connection.settings, entityIdsOf(connection));

const userSetOf = ({ usersId, lastEntityIds, earlierSubjects }: UserSet): UserSet => ({
  usersId,
  lastEntityIds,
  earlierSubjects,
});

/** CloudFormation rolls back by sending the earlier declaration again. */
export const isEarlierDeclaration = ({ rollback }: Connection, settings: ConnectionSettings) =>
  sameJson(rollback?.settings, isFederation(settings) ? withoutDocuments(settings) : settings);

/** What it takes for `after` to find these users as the settings that they were linked under did. */
function keeping(from: FormerUsers, after: Connection, earlier: EarlierSubjects[] = []) {
  const { subjectAttribute, subjectCase = 'auto' } = from;
  const isSameCase = subjectCase === after.settings.subjectCase;
  const isSameRule = isSameCase && subjectAttribute === after.settings.subjectAttribute;
  const others = earlier.filter(
    (each) => each.subjectAttribute !== subjectAttribute || each.subjectCase !== subjectCase,
  );
  const all = isSameRule ? earlier : [{ subjectAttribute, subjectCase, until: Date.now() }, ...others];
  return {
    earlierSubjects: all.length > 0 ? all.slice(0, KEPT_EARLIER_SUBJECTS) : undefined,
    transfers: isSameCase ? [] : [{ from }],
  };
}

async function takingOver(after: Connection, formerId: string): Promise<UsersPlan> {
  const former = await usersNamedBy(after, formerId);
  return { usersId: former.usersId, ...keeping(former, after) };
}

async function chosen(choice: UsersChoice, before: Connection, after: Connection): Promise<UsersPlan> {
  const { formerId } = after.settings;
  const own = formerUsersOf(before);
  const kept = keeping(own, after, before.earlierSubjects);
  if (formerId === undefined || formerId === before.settings.formerId)
    return choice === 'keep' ? { usersId: before.usersId, ...kept } : { usersId: randomId(), transfers: [] };
  const taken = await takingOver(after, formerId);
  if (choice === 'new') return taken;
  const earlierSubjects = [...(taken.earlierSubjects ?? []), ...(kept.earlierSubjects ?? [])];
  return { ...taken, earlierSubjects, transfers: [...taken.transfers, { from: own }] };
}

function declaredChoice({ keepUsersFor, newUsersFor }: ConnectionSettings, identity: string): UsersChoice | undefined {
  return keepUsersFor === identity ? 'keep' : newUsersFor === identity ? 'new' : undefined;
}

/** It reads, but changes nothing. If the owner has yet to choose, the plan is that of `keep`, with no `choice`. */
export async function planUsers(
  before: Connection | undefined,
  after: Connection,
  asked?: UsersChoice,
): Promise<UsersPlan> {
  const { formerId } = after.settings;
  if (!before) return formerId === undefined ? { usersId: after.id, transfers: [] } : takingOver(after, formerId);

  const lastEntityIds = after.idp ? undefined : entityIdsOf(before);
  const [was, is] = [identityOfEntry(before), identityOfEntry({ ...after, lastEntityIds })];
  const [from, to] = [identityName(was), identityName(is)];
  const earlier = isEarlierDeclaration(before, after.settings) ? before.rollback : undefined;
  const isRollback =
    earlier !== undefined &&
    from !== to &&
    identityName(identityOfEntry({ ...before, ...earlier, idp: earlier.idp, lastEntityIds: earlier.lastEntityIds })) ===
      to;
  // Also where fewer issuers are trusted, since going back from that would otherwise be refused.
  const rollback =
    from !== to && before.declaredBy === 'stack'
      ? { ...userSetOf(before), settings: before.settings, idp: before.idp }
      : sameJson(before.settings, after.settings)
        ? before.rollback
        : undefined;

  if (!isOtherIdentity(was, is) && (!isRollback || earlier.usersId === before.usersId))
    return { ...userSetOf(before), lastEntityIds, rollback, transfers: [] };
  const identityChange = { from, to };
  if (isRollback) {
    const isSameSet = earlier.usersId === before.usersId;
    const transfers = isSameSet
      ? keeping(formerUsersOf(before), after).transfers.map((each) => ({ ...each, isRollback }))
      : [];
    return {
      ...userSetOf(earlier),
      lastEntityIds,
      rollback,
      transfers,
      identityChange: { ...identityChange, choice: isSameSet ? 'keep' : 'new' },
    };
  }
  // With nobody there, starting afresh also keeps out a first user who is being created at this moment.
  const choice = asked ?? declaredChoice(after.settings, to) ?? ((await hasUsers(before)) ? undefined : 'new');
  return {
    ...(await chosen(choice ?? 'keep', before, after)),
    lastEntityIds,
    rollback,
    identityChange: { ...identityChange, choice },
  };
}

export function assertConfirmed({ name, declaredBy }: Connection, { identityChange }: UsersPlan): void {
  if (!identityChange || identityChange.choice) return;
  const { from, to } = identityChange;
  const [keep, start] =
    declaredBy === 'stack' ? ['set keepUsersFor', 'set newUsersFor'] : ['add --keep-users', 'add --new-users'];
  const value = declaredBy === 'stack' ? ` The value of either is ${JSON.stringify(to)}.` : '';
  throw new GatehouseError('identity_change_unconfirmed', {
    expected: from,
    received: to,
    detail: `Connection "${name}" has users, and this change could give their accounts to other people. If each subject is still the same person, ${keep}. If not, ${start}.${value} Its identity would change from "${from}" to "${to}".`,
  });
}
