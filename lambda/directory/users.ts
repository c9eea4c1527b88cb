// A user is found by connection and subject, never by e-mail address.
import type { ConnectionSettings } from '../config/connection.ts';
import { orNotFound } from '../errors/not-found.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { Connection, User } from '../store/records.ts';
import * as table from '../store/table.ts';

/** Only ASCII is folded: Unicode's rules would make the Kelvin sign a "k", and one person another. */
export function subjectKeyOf(subject: string, { subjectCase }: ConnectionSettings, isEmail = false): string {
  const folds = subjectCase === 'ignore' || (subjectCase === 'auto' && isEmail);
  return folds ? subject.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) : subject;
}

/** An owner names a subject without its format, so an e-mail address is tried both folded and as written. */
export function subjectKeysOf(subject: string, settings: ConnectionSettings): string[] {
  return [...new Set([subjectKeyOf(subject, settings, subject.includes('@')), subjectKeyOf(subject, settings)])];
}

/** A link counts only while its user lists it too, so that unlinking or deleting takes one write. */
export async function userAt(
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

export const requireUser = async (sub: string) =>
  orNotFound('user', sub, /^[\w-]{36}$/.test(sub) ? await table.get(layout.user(sub)) : undefined);
