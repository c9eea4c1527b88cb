import { isFederation, type ConnectionSettings } from '../config/connection.ts';
import { hasDocument, metadataSources, metadataUrls, withoutDocuments } from '../config/metadata-sources.ts';
import { entryKey, readEntry, unexpired } from '../directory/entries.ts';
import { GatehouseError } from '../errors/index.ts';
import { bestEffort } from '../runtime/log.ts';
import { deleteIdpSecret, writeIdpSecret } from '../store/idp-secret.ts';
import type { Connection } from '../store/records.ts';
import * as table from '../store/table.ts';
import { assertSameKind, assertUnique, assertWithinGrants, indexedUnder } from './connection-rules.ts';
import { assertOwned, audit, newEntry, removeEntry, setEntryEnabled, writeEntry, type Author } from './entries.ts';
import { recordRemoval, usersIdFor } from './former-users.ts';
import { describeIdps, fetchAll, summarize, type SuppliedMetadata } from './idp-metadata.ts';
import { withDirectoryLock } from './lock.ts';
import type { SaveRequest } from './save-request.ts';
import { ensureTenant } from './tenants.ts';

export interface SavedConnection {
  connection: Connection;
  warnings: string[];
}

/** The owner has not said which IdP it is, so whatever it knows of one came through a set-up link. */
export const lacksMetadataSource = (settings: ConnectionSettings) =>
  isFederation(settings) && !hasDocument(settings) && !settings.metadataUrl && !settings.signInUrl;

/** An owner's change never switches on what a link's holder uploaded: only that link's own test leads there. */
function switchedOn(connection: Connection): Connection {
  const { enabled, switchedOnAt, settings } = connection;
  return enabled && !switchedOnAt && !lacksMetadataSource(settings)
    ? { ...connection, switchedOnAt: Date.now() }
    : connection;
}

/** Brings the connection's secret, summary and index entries in line with its settings. Call it under `withDirectoryLock`. */
export async function withIdp(draft: Connection, supplied: SuppliedMetadata): Promise<SavedConnection> {
  const { settings } = draft;
  const { secret, warnings } = isFederation(settings)
    ? await describeIdps(settings, draft, supplied)
    : { secret: undefined, warnings: [] };
  const summary = secret && summarize(secret);
  const described = {
    ...draft,
    settings: isFederation(settings) ? withoutDocuments(settings) : settings,
    indexed: indexedUnder(draft, summary?.entityIds),
  };
  await assertUnique(described);
  if (!summary) return { connection: { ...described, idp: undefined }, warnings };
  // Secrets Manager allows few new versions a day.
  const secretVersion =
    summary.digest === draft.idp?.digest ? draft.idp.secretVersion : await writeIdpSecret(draft, secret);
  return { connection: { ...described, idp: { ...summary, secretVersion } }, warnings };
}

/** Fetches only where the answer could differ, so that an IdP's outage does not block an unrelated change. */
function urlsToFetch(settings: ConnectionSettings, before: Connection | undefined): string[] {
  if (!isFederation(settings)) return [];
  const asked = (each: ConnectionSettings) =>
    isFederation(each) &&
    JSON.stringify([
      each.allowWeakCrypto,
      metadataSources(each).map(([level, source]) => [
        level,
        source.metadataUrl,
        source.idpEntityId,
        source.metadataCertificate,
      ]),
    ]);
  return before?.idp && asked(before.settings) === asked(settings) ? [] : metadataUrls(settings);
}

/** A secret is written before the record that names it, so even a connection that has no `idp` may have one. */
export async function dropSecret(connection: Connection): Promise<void> {
  if (isFederation(connection.settings)) await deleteIdpSecret(connection);
}

/** The next try draws another ID, so nothing would ever lead to this one's secret again. */
async function dropSecretIfUnsaved(draft: Connection): Promise<void> {
  if ((await readEntry('connection', draft.name))?.id !== draft.id) await dropSecret(draft);
}

export async function saveConnection(
  { name, author, settingsFor, enabled = true, expiresAt }: SaveRequest<Connection, ConnectionSettings>,
  published?: SuppliedMetadata['published'],
): Promise<SavedConnection> {
  const stored = await table.get(entryKey('connection', name));
  const seen = unexpired(stored);
  // Upkeep finds a throwaway's secret through the record that is about to be overwritten.
  if (stored && !seen) await dropSecret(stored);
  // Fetching is slow, so it happens before we take the lock.
  const fetched = await fetchAll(urlsToFetch(settingsFor(seen), seen));
  let warnings: string[] = [];
  let added: Connection | undefined;

  async function change(before: Connection | undefined): Promise<Connection> {
    const settings = settingsFor(before);
    const tenant = settings.tenant ?? name;
    assertOwned('connection', before, author);
    assertSameKind(before, settings, tenant);
    if (author.via === 'api') assertWithinGrants(name, settings);
    for (const [url, document] of await fetchAll(urlsToFetch(settings, before).filter((url) => !fetched.has(url))))
      fetched.set(url, document);

    const base = before ?? { ...newEntry(name, author, expiresAt), enabled };
    const draft = {
      ...base,
      tenant,
      settings,
      usersId: await usersIdFor({ ...base, tenant, settings }, before),
      ...(fetched.size > 0 && { refreshError: undefined }),
    };
    if (!before) added = draft;
    const saved = await withIdp(draft, { fetched, published });
    // A deploy that rolls back must be able to take metadata away again.
    if (author.via === 'api' && before?.switchedOnAt && before.idp && !saved.connection.idp)
      throw new GatehouseError('metadata_missing', {
        detail: `Connection "${name}" is in use, and needs its metadata.`,
      });
    await ensureTenant(tenant, author, base.expiresAt);
    warnings = saved.warnings;
    return switchedOn(saved.connection);
  }

  const connection = await withDirectoryLock(() => writeEntry('connection', name, change)).catch(
    async (error: unknown) => {
      if (added) await bestEffort("delete a connection's secret", dropSecretIfUnsaved(added));
      throw error;
    },
  );
  audit('connection', 'saved', name, author, { id: connection.id, revision: connection.revision });
  return { connection, warnings };
}

export const setConnectionEnabled = (name: string, enabled: boolean, author: Author) =>
  setEntryEnabled('connection', name, enabled, author, switchedOn);

export async function removeConnection(name: string, author: Author): Promise<Connection> {
  const connection = await removeEntry('connection', name, author, recordRemoval);
  await bestEffort("delete a connection's secret", dropSecret(connection));
  return connection;
}
