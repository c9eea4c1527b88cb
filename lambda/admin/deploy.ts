// Each declared entry is a custom resource of its own. CloudFormation deletes dropped resources only after an update
// has succeeded, so a rollback never removes a connection, and with it the way to its users.
import { setTimeout as sleep } from 'node:timers/promises';
import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { saveApp } from '../changes/apps.ts';
import { removeConnection, saveConnection } from '../changes/connections.ts';
import { removeEntry, type Author } from '../changes/entries.ts';
import { saveTenant, undeclareTenant } from '../changes/tenants.ts';
import type { Confirmation } from '../changes/user-sets.ts';
import { parseApp, parseConnection, parseTenant } from '../config/parse.ts';
import { readEntry } from '../directory/entries.ts';
import { describeError } from '../errors/context.ts';
import { GatehouseError, hasCode } from '../errors/index.ts';
import { ensureJwtKeys } from '../keys/jwt-keys.ts';
import { ensureSamlKeys } from '../keys/saml-keys.ts';
import { log } from '../runtime/log.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import * as table from '../store/table.ts';
import type { Declaration } from './declaration.ts';

/** Only the local runner adds `standIn`. */
export type Declared = Declaration & Pick<Confirmation, 'standIn'>;

const BUSY_TRIES = 10;
const REPLY_TRIES = 4;
/** CloudFormation reports a policy as created before IAM applies it everywhere. */
const DENIED_WAITS_MS = [1000, 2000, 4000, 8000, 16_000];

const isDenied = (error: unknown) =>
  hasCode(error, 'store_unavailable') && (error.cause as Error | undefined)?.name === 'AccessDeniedException';

async function store(declared: Declared, author: Author): Promise<unknown> {
  switch (declared.kind) {
    case 'keys':
      return allSettledOrThrow([ensureJwtKeys(), ensureSamlKeys()]);
    case 'logo':
      return table.put(layout.logo(), { contentType: declared.contentType, base64: declared.base64 });
    case 'tenant':
      return saveTenant({
        name: declared.name,
        author,
        settingsFor: () => parseTenant(declared.settings, declared.name),
      });
    case 'app':
      return saveApp({ name: declared.name, author, settingsFor: () => parseApp(declared.settings, declared.name) });
    case 'connection': {
      const { name, settings, published, standIn } = declared;
      return saveConnection({ name, author, settingsFor: () => parseConnection(settings, name), published, standIn });
    }
  }
}

async function drop(declared: Declaration, author: Author): Promise<unknown> {
  if (declared.kind === 'keys') return;
  if (declared.kind === 'logo') return table.remove(layout.logo());
  const { kind, name } = declared;
  // A Delete also follows a Create that failed, perhaps because the admin API had taken the name.
  if ((await readEntry(kind, name))?.declaredBy !== 'stack') return;
  if (kind === 'connection') return removeConnection(name, author);
  if (kind === 'app') return removeEntry('app', name, author);
  return undeclareTenant(name, author);
}

async function applyEvent(event: CloudFormationCustomResourceEvent): Promise<void> {
  const declared = JSON.parse(String(event.ResourceProperties.Declaration)) as Declared;
  const author: Author = { actor: event.StackId, via: 'stack' };
  const waits = [...DENIED_WAITS_MS];
  for (let tries = 1; ; tries++) {
    try {
      await (event.RequestType === 'Delete' ? drop(declared, author) : store(declared, author));
      return;
    } catch (error) {
      if (isDenied(error) && waits.length > 0) await sleep(waits.shift());
      // CloudFormation starts all entries at once, and each waits for the directory lock.
      else if (!hasCode(error, 'store_busy') || tries >= BUSY_TRIES) throw error;
    }
  }
}

/** Without an answer, CloudFormation waits for the resource's whole time-out. */
async function reply(url: string, answer: object): Promise<void> {
  // A connection that was kept would be dead by the next deploy.
  const put = { method: 'PUT', headers: { connection: 'close' }, body: Buffer.from(JSON.stringify(answer)) };
  for (let tries = 1; ; tries++) {
    const request = { ...put, signal: AbortSignal.timeout(5000) };
    if ((await fetch(url, request).catch(() => undefined))?.ok) return;
    if (tries === REPLY_TRIES) throw new Error('CloudFormation did not take the answer.');
    await table.backOff(tries + 4);
  }
}

export async function deployResource(event: CloudFormationCustomResourceEvent): Promise<void> {
  const { StackId, RequestId, LogicalResourceId } = event;
  const outcome = await applyEvent(event).then(
    () => ({ Status: 'SUCCESS' }),
    (error: unknown) => {
      const reason = error instanceof GatehouseError ? `${error.message} (${error.code})` : describeError(error);
      log.error('deploy_failed', { resource: LogicalResourceId, reason });
      return { Status: 'FAILED', Reason: reason.slice(0, 1000) };
    },
  );
  // The physical ID never changes: a new one would make CloudFormation delete the old.
  const PhysicalResourceId = event.RequestType === 'Create' ? LogicalResourceId : event.PhysicalResourceId;
  await reply(event.ResponseURL, { ...outcome, StackId, RequestId, LogicalResourceId, PhysicalResourceId });
}
