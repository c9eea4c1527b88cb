import { GatehouseError } from '../errors/index.ts';
import { randomHandle, randomId } from '../runtime/crypto.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout, within } from '../store/layout.ts';
import type { App, AuthenticatedUser, Connection, Session, SessionExtras, Tenant, User } from '../store/records.ts';
import * as table from '../store/table.ts';
import { sessionGroupOf, type PresentedSession } from './find.ts';
import { newProof, sidOf } from './proofs.ts';

// A longer list could never fit in a token.
const INLINE_GROUPS_BYTES = 2400;
const KEPT_SIGN_INS = 4;

export interface NewSession {
  authenticated: AuthenticatedUser;
  user: User;
  connection: Connection;
  tenant: Tenant;
  app: App | undefined;
  browsers: string[];
  /** The same person's active session in this browser, which is added to rather than replaced. */
  existing?: PresentedSession;
}

function splitExtras({ profile, upstream }: AuthenticatedUser) {
  const { groups, ...rest } = profile;
  const { idToken, ...withoutIdToken } = upstream ?? {};
  const groupsAreLarge = groups !== undefined && Buffer.byteLength(JSON.stringify(groups)) > INLINE_GROUPS_BYTES;
  const extras: SessionExtras | undefined =
    groupsAreLarge || idToken ? { groups: groupsAreLarge ? groups : undefined, idToken } : undefined;
  return {
    profile: groupsAreLarge ? { ...rest, groups_overage: true as const } : profile,
    upstream: upstream ? [withoutIdToken] : [],
    extras,
  };
}

const latest = <Item>(items: Item[]) =>
  [...new Map(items.map((item) => [JSON.stringify(item), item])).values()].slice(0, KEPT_SIGN_INS);

/** Prepares a session. Its ID is known before `save`, so that what depends on it can be written at the same time. */
export function draftSession({ authenticated, user, connection, tenant, app, browsers, existing }: NewSession) {
  const { authentication } = authenticated;
  const { profile, upstream, extras } = splitExtras(authenticated);
  const locator = existing?.session.locator ?? randomId();
  const sid = sidOf(locator);
  const { cookie, secretHash } = newProof(locator);
  const expiresAt = Math.max(authentication.endsAt, existing?.stored.expiresAt ?? 0);
  const fresh: Session = {
    sid,
    locator,
    handle: randomHandle(),
    group: sessionGroupOf(app),
    sub: user.sub,
    tenant: tenant.name,
    connection: connection.name,
    parents: { user: user.handle, connection: connection.handle, tenant: tenant.handle },
    profile,
    proofs: [{ secretHash, authentication }],
    upstream,
    seen: { [app?.name ?? '']: authentication.signedInAt },
    browsers,
  };

  function reauthenticate(current: Session | undefined): Session {
    if (!current || current.endedAt) throw new GatehouseError('session_ended');
    // Keep the cookie that the browser holds, even if failed sign-ins have added newer ones since.
    const held = existing?.session.proofs.filter((proof) => proof.authentication === existing.authentication) ?? [];
    return {
      ...current,
      profile,
      proofs: latest([...fresh.proofs, ...held, ...current.proofs]),
      upstream: latest([...upstream, ...current.upstream]),
      seen: { ...current.seen, ...fresh.seen },
    };
  }

  const nameId = authenticated.upstream?.nameId?.value;
  const first = existing?.session ?? fresh;
  const summary = { group: first.group, browsers: first.browsers };
  const save = () =>
    allSettledOrThrow([
      existing
        ? table.update(layout.session(sid), reauthenticate, { known: existing.stored, expiresAt })
        : table.add(layout.session(sid), fresh, expiresAt),
      table.put(within(layout.sessionsOfUser(user.sub), sid), summary, expiresAt),
      nameId && table.put(within(layout.sessionsOfNameId(connection.id, nameId), sid), true, expiresAt),
      extras && table.put(layout.sessionExtras(sid), extras, expiresAt),
    ]);
  return { sid, cookie, save };
}
