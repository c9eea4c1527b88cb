import { withNewKeys } from '../changes/metadata-refresh.ts';
import { hasCode } from '../errors/index.ts';
import { protocolOf } from '../protocols/index.ts';
import type { Identity, ProviderResponse } from '../protocols/types.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import type { Connection } from '../store/records.ts';
import { serviceProviderOf } from './service-provider.ts';

/** Inside an encrypted assertion, the unknown key is the cause of a failure that looks like any other. */
export const isByUnknownKey = (error: unknown) =>
  [error, (error as Error).cause].some((each) => hasCode(each, 'signature_unknown_key'));

/** Checks a provider's response. An unknown key may be the IdP's new one, so its metadata is fetched before we refuse. */
export async function verifyResponse(
  connection: Connection,
  level: string | undefined,
  response: ProviderResponse,
): Promise<Identity> {
  const check = async (against: Connection) => {
    const [sp, protocol] = await allSettledOrThrow([
      serviceProviderOf(against, level),
      protocolOf(against.settings.type),
    ]);
    return protocol.finish(sp, response);
  };
  const madeBefore = response.checks.checks.length;
  try {
    return await check(connection);
  } catch (error) {
    const refreshed = isByUnknownKey(error) && (await withNewKeys(connection));
    if (!refreshed) throw error;
    response.checks.checks.length = madeBefore;
    return check(refreshed);
  }
}
