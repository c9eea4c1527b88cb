import { BASE_LEVEL, type Level } from '../config/connection.ts';
import { GatehouseError } from '../errors/index.ts';
import { autoPostPage } from '../http/pages/messages.ts';
import { passwordPage } from '../http/pages/sign-in.ts';
import { redirect, type Reply } from '../http/reply.ts';
import type { Request } from '../http/request.ts';
import { protocolOf } from '../protocols/index.ts';
import { randomId } from '../runtime/crypto.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { Attempt, Connection, Purpose } from '../store/records.ts';
import * as table from '../store/table.ts';
import { bindBrowser } from './attempt-cookie.ts';
import { assertConnectionEnabled, serviceProviderOf } from './service-provider.ts';
import { trace } from './traces.ts';

// An attempt is kept long after it expires, so that a stale tab can still be shown the way on.
const KEPT_MS = 12 * 3_600_000;

function levelOf({ name, settings }: Connection, level = BASE_LEVEL): Level | undefined {
  if (level === BASE_LEVEL) return undefined;
  if (Object.hasOwn(settings.levels, level)) return settings.levels[level];
  const expected = [BASE_LEVEL, ...Object.keys(settings.levels)].join(', ');
  throw new GatehouseError('level_unknown', {
    expected,
    received: level,
    detail: `The connection "${name}" has no level "${level}".`,
  });
}

/** Writes an attempt and sends the browser to the provider. */
export async function redirectToIdp(
  request: Request,
  connection: Connection,
  purpose: Purpose,
  { session, fallback }: Pick<Attempt, 'session' | 'fallback'> = {},
): Promise<Reply> {
  Object.assign(request.about, { connection: connection.name, tenant: connection.tenant });
  await assertConnectionEnabled(connection, purpose.continuation.kind === 'test');
  const level = levelOf(connection, purpose.level);
  const browser = bindBrowser(request);
  const [sp, protocol] = await allSettledOrThrow([
    serviceProviderOf(connection, purpose.level),
    protocolOf(connection.settings.type),
  ]);
  const handle = randomId();
  const ages = [purpose.maxAgeSeconds, level?.maxAgeSeconds].filter((age) => age !== undefined);
  const { navigation, state } = await protocol.start(sp, {
    handle,
    level,
    forceAuthn: Boolean(purpose.forceAuthn) || connection.settings.forceAuthn,
    maxAgeSeconds: ages.length > 0 ? Math.min(...ages) : undefined,
    loginHint: purpose.loginHint,
    fallback: fallback ?? false,
  });

  const { reference } = request;
  const attempt: Attempt = {
    purpose,
    reference,
    connection: connection.name,
    connectionId: connection.id,
    startedAt: sp.now,
    browser,
    session,
    state,
    fallback,
  };
  await allSettledOrThrow([
    table.add(layout.attempt(handle), attempt, sp.now + KEPT_MS),
    trace(request, reference, 'started', { accepted: false, checks: [] }),
  ]);
  if (navigation.kind === 'redirect') return redirect(navigation.url);
  if (navigation.kind === 'post') return autoPostPage(navigation.url, navigation.fields);
  return passwordPage({ handle, username: purpose.loginHint, remember: purpose.remember });
}
