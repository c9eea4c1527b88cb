// A user is found by connection and subject, never by e-mail address.
import { randomUUID } from 'node:crypto';
import type { ConnectionSettings } from '../config/connection.ts';
import { GatehouseError } from '../errors/index.ts';
import { randomHandle } from '../runtime/crypto.ts';
import { bestEffort } from '../runtime/log.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { Connection, Profile, User, UserLink } from '../store/records.ts';
import * as table from '../store/table.ts';

/** Only ASCII is folded: Unicode's rules would make the Kelvin sign a "k", and one person another. */
export function subjectKeyOf(subject: string, { subjectCase }: ConnectionSettings, isEmail = false): string {
  const folds = subjectCase === 'ignore' || (subjectCase === 'auto' && isEmail);
  return folds ? subject.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) : subject;
}

/** An owner names a subject without its format, so an address is taken both ways. */
export function subjectKeysOf(subject: string, settings: ConnectionSettings): string[] {
  return [...new Set([subjectKeyOf(subject, settings, subject.includes('@')), subjectKeyOf(subject, settings)])];
}

export const linkTo = ({ name, usersId }: Connection, subject: string, keys: string[]): UserLink => ({
  connection: name,
  usersId,
  subject,
  keys,
});

/** A link counts only while its user owns up to it, so that unlinking or deleting takes one write. */
async function userAt(
  connection: Connection,
  subjectKey: string,
  link: { sub: string } | undefined,
): Promise<table.Stored<User> | undefined> {
  const user = link && (await table.read(layout.user(link.sub)));
  if (!user) return undefined;
  const { links, tenant } = user.value;
  const owned = links.some(({ usersId, keys }) => usersId === connection.usersId && keys.includes(subjectKey));
  return owned && tenant === connection.tenant ? user : undefined;
}

export async function findUser(connection: Connection, subjectKey: string): Promise<table.Stored<User> | undefined> {
  return userAt(connection, subjectKey, await table.get(layout.link(connection.usersId, subjectKey)));
}

/** The user whom an owner means by a subject. Its exact spelling comes before its folded one. */
export async function findUserNamed(connection: Connection, subject: string): Promise<User | undefined> {
  const found = await allSettledOrThrow(
    subjectKeysOf(subject, connection.settings).map((key) => findUser(connection, key)),
  );
  return found.findLast(Boolean)?.value;
}

/** Points a subject at a user, unless it is another's. Gives the user that it leads to afterwards. */
export async function takeLink(connection: Connection, subjectKey: string, sub: string): Promise<string> {
  const key = layout.link(connection.usersId, subjectKey);
  const link = await table.update(
    key,
    async (current) => ((await userAt(connection, subjectKey, current)) ? undefined : { sub }),
    { expiresAt: connection.expiresAt },
  );
  return String(link?.sub);
}

const summaryOf = ({ email, email_verified, name }: Partial<Profile>) => ({
  email,
  emailVerified: email_verified,
  name,
});

/** Of several that create the same person at once, all are given the one user whose link was first. */
export async function createUser(
  connection: Connection,
  link: UserLink,
  profile: Partial<Profile>,
): Promise<{ user: table.Stored<User>; created: boolean }> {
  const sub = randomUUID();
  const draft: User = {
    sub,
    tenant: connection.tenant,
    enabled: true,
    handle: randomHandle(),
    createdAt: Date.now(),
    links: [link],
    ...summaryOf(profile),
  };
  await table.add(layout.user(sub), draft, connection.expiresAt);
  let owner: string = sub;
  for (const key of link.keys) if (owner === sub) owner = await takeLink(connection, key, sub);
  if (owner !== sub) await bestEffort('remove a surplus user', table.remove(layout.user(sub)));
  const user = await table.read(layout.user(owner));
  if (!user) throw new GatehouseError('store_busy');
  return { user, created: owner === sub };
}

/** Keeps the address and name that administrators see up to date, at no cost while they stay the same. */
export async function updateProfile(user: table.Stored<User>, profile: Profile): Promise<void> {
  const summary = summaryOf(profile);
  const { email, emailVerified, name } = user.value;
  if (JSON.stringify(summary) === JSON.stringify({ email, emailVerified, name })) return;
  await bestEffort("update a user's profile", table.replace(user, { ...user.value, ...summary }));
}
