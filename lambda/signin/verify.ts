import { hasMetadataUrl, refreshOnDemand } from '../admin/metadata-refresh.ts';
import { hasCode } from '../errors/index.ts';
import { protocolOf } from '../protocols/index.ts';
import type { Answer, Identity } from '../protocols/types.ts';
import { together } from '../runtime/together.ts';
import { readEntry } from '../store/directory.ts';
import type { Connection } from '../store/records.ts';
import { partyOf } from './party.ts';

/** Checks a provider's answer. An unknown key may be the IdP's new one, so its metadata is fetched before we refuse. */
export async function verifyAnswer(
  connection: Connection,
  level: string | undefined,
  answer: Answer,
): Promise<Identity> {
  const check = async (against: Connection) => {
    const [party, protocol] = await together([partyOf(against, level), protocolOf(against.settings.type)]);
    return protocol.finish(party, answer);
  };
  const madeBefore = answer.checks.checks.length;
  try {
    return await check(connection);
  } catch (error) {
    // Inside an encrypted assertion, the unknown key is the cause of a failure that looks like any other.
    const unknownKey = [error, (error as Error).cause].some((each) => hasCode(each, 'signature_unknown_key'));
    if (!hasMetadataUrl(connection) || !unknownKey) throw error;
    await refreshOnDemand(connection);
    const refreshed = await readEntry('connection', connection.name);
    if (refreshed?.id !== connection.id || refreshed.idp?.digest === connection.idp?.digest) throw error;
    answer.checks.checks.length = madeBefore;
    return check(refreshed);
  }
}
