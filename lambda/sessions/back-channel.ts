// OpenID Connect Back-Channel Logout 1.0
import { deployment } from '../config/deployment.ts';
import { findEntries } from '../directory/entries.ts';
import { loadSigner } from '../keys/signing.ts';
import { safeFetch } from '../protocols/fetch.ts';
import { randomId } from '../runtime/crypto.ts';
import { bestEffort } from '../runtime/log.ts';
import { layout } from '../store/layout.ts';
import * as table from '../store/table.ts';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const TOKEN_SECONDS = 120;
const TIMEOUT_MS = 2500;

/** Sends a logout token to each app that used a session which has ended. */
export async function notifyApps({ sid }: { sid: string }): Promise<void> {
  const session = await table.get(layout.session(sid));
  if (!session?.endedAt) return;
  const [apps, sign] = await Promise.all([findEntries('app', Object.keys(session.seen)), loadSigner()]);

  const notify = async (aud: string, url: string) => {
    const exp = Math.floor(Date.now() / 1000) + TOKEN_SECONDS;
    const token = await sign('logout+jwt', {
      aud,
      sub: session.sub,
      sid,
      exp,
      jti: randomId(),
      events: { [LOGOUT_EVENT]: {} },
    });
    const post = {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: `logout_token=${token}`,
    };
    const { ok, status } = await safeFetch(url, post, {
      allowLoopbackHttp: deployment().allowLoopbackHttp,
      timeoutMs: TIMEOUT_MS,
    });
    if (!ok) throw new Error(`It answered ${status}.`);
  };
  await Promise.all(
    apps.flatMap(({ name, settings: { backchannelLogoutUri: url } }) =>
      url ? bestEffort(`back-channel logout at ${name}`, notify(name, url)) : [],
    ),
  );
}
