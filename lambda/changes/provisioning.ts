// Creates users and links them to subjects, at their first sign-in or beforehand.
import { randomUUID } from 'node:crypto';
import { userAt } from '../directory/users.ts';
import { GatehouseError } from '../errors/index.ts';
import { randomHandle } from '../runtime/crypto.ts';
import { bestEffort } from '../runtime/log.ts';
import { layout } from '../store/layout.ts';
import type { Connection, Profile, User, UserLink } from '../store/records.ts';
import * as table from '../store/table.ts';

export const linkTo = ({ name, usersId }: Connection, subject: string, keys: string[]): UserLink => ({
  connection: name,
  usersId,
  subject,
  keys,
});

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

/** Keeps the e-mail address and name that administrators see up to date, at no cost while they stay the same. */
export async function updateProfile(user: table.Stored<User>, profile: Profile): Promise<void> {
  const summary = summaryOf(profile);
  const { email, emailVerified, name } = user.value;
  if (JSON.stringify(summary) === JSON.stringify({ email, emailVerified, name })) return;
  await bestEffort("update a user's profile", table.replace(user, { ...user.value, ...summary }));
}
