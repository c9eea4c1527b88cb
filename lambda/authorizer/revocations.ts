import { FEED_PATH, type RevocationFeed } from './contract.ts';
import { fetchJson } from './fetch-json.ts';
import { RemoteCopy, type Environment } from './remote-copy.ts';
import { isRecord, isText, isTextList } from './shapes.ts';

/** The broker's own copy may be 1 s old, which leaves 1 s of the promised 5 to spare. */
export const FEED_REFRESH_MS = 3000;

// An entry outlasts its tokens by this much, in case the clock is then set back.
const PRUNE_MARGIN_SECONDS = 60;

export interface Revocations {
  readonly cursor: number;
  readonly keys: ReadonlySet<string>;
  readonly revoked: Map<string, number>;
}

const isEntry = (entry: unknown) => Array.isArray(entry) && isText(entry[0]) && typeof entry[1] === 'number';

function isFeed(feed: unknown): feed is RevocationFeed {
  if (!isRecord(feed) || !Array.isArray(feed.revoked)) return false;
  return typeof feed.cursor === 'number' && isTextList(feed.keys) && feed.revoked.every(isEntry);
}

export function revocationFeed(
  issuer: string,
  outageGraceSeconds: number,
  environment: Environment,
): RemoteCopy<Revocations> {
  const url = issuer + FEED_PATH;

  async function load(previous: Revocations | undefined): Promise<Revocations> {
    const feed = await fetchJson(previous ? `${url}?since=${previous.cursor}` : url);
    if (!isFeed(feed)) throw new Error('the answer is not a revocation feed');

    const revoked = previous?.revoked ?? new Map<string, number>();
    for (const [handle, until] of feed.revoked) revoked.set(handle, Math.max(until, revoked.get(handle) ?? 0));
    const spent = environment.now() / 1000 - PRUNE_MARGIN_SECONDS;
    for (const [handle, until] of revoked) if (until < spent) revoked.delete(handle);
    return { cursor: feed.cursor, keys: new Set(feed.keys), revoked };
  }

  const usableMs = FEED_REFRESH_MS + outageGraceSeconds * 1000;
  return new RemoteCopy({ what: 'revocations', url, usableMs, load }, environment);
}
