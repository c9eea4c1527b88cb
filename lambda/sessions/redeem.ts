// Uses up a code or a refresh token. That is the last step that can fail, so nobody is left with a spent token.
import { tenantOfApp } from '../directory/apps.ts';
import { describeError } from '../errors/context.ts';
import { GatehouseError, hasCode } from '../errors/index.ts';
import { loadSigner, type Signer } from '../keys/signing.ts';
import { count, log } from '../runtime/log.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import type { App, Grant } from '../store/records.ts';
import * as table from '../store/table.ts';
import { endSession } from './end.ts';
import { grantToken, revokeGrant, type FoundGrant } from './grants.ts';
import { admitToApp, touch, type AppSession } from './use.ts';
import { validateSession, type ActiveSession } from './validate.ts';

/** Long enough for a second tab or a retry, and too short to be of use to a thief. */
const GRACE_MS = 15_000;
const KEPT_GENERATIONS = 10;

export const grantInvalid = (detail: string) => new GatehouseError('grant_invalid', { detail, shown: detail });

/** The session behind a grant, or why the grant is no longer good. */
export async function validateGrant({ grant, presented, user }: FoundGrant, app: App): Promise<ActiveSession | string> {
  if (grant.revoked) return 'The grant was revoked.';
  const [active, owner] = await allSettledOrThrow([validateSession(presented, app, { user }), tenantOfApp(app)]);
  if ((owner?.enabledAt ?? 0) > Number(grant.issuedAt[0])) return "The client's tenant was disabled.";
  if (typeof active === 'string') return new GatehouseError(active).entry.message;
  return Date.now() - Number(grant.issuedAt[0]) < active.idleMs
    ? active
    : 'The refresh token was not used for too long.';
}

interface Prepared {
  active: AppSession;
  sign: Signer;
}

async function prepare(found: FoundGrant, app: App): Promise<Prepared> {
  const [active, sign] = await allSettledOrThrow([validateGrant(found, app), loadSigner()]);
  if (typeof active === 'string') throw grantInvalid(active);
  const admitted = await admitToApp(active, app).catch((error: unknown) => {
    // Only `invalid_grant` makes a client give its refresh token up (RFC 6749 §5.2).
    if (!hasCode(error, 'hook_refused') && !hasCode(error, 'session_ended')) throw error;
    throw grantInvalid([error.entry.message, error.details.shown].filter(Boolean).join(' '));
  });
  return { active: admitted, sign };
}

/** Moves the grant on past this token. Of any number of callers, one succeeds. */
async function incrementGeneration({ stored, grant, generation, presented }: FoundGrant): Promise<boolean> {
  const newIssueTimes = Array<number>(Math.min(generation + 1 - grant.generation, KEPT_GENERATIONS)).fill(Date.now());
  const issuedAt = [...newIssueTimes, ...grant.issuedAt].slice(0, KEPT_GENERATIONS);
  const next = { ...grant, generation: generation + 1, issuedAt };
  return (await table.reserve(stored, next, presented.authentication.endsAt)) !== undefined;
}

/**
 * If the write fails, reads the grant again, and throws only if the write certainly did not land. Otherwise the app's
 * retry could look like reuse, so it is given the next token, which works whether or not the write landed.
 */
async function tryRotate(found: FoundGrant): Promise<boolean> {
  try {
    return await incrementGeneration(found);
  } catch (error) {
    const now = await table.read(found.stored.key, 'cleanup').catch(() => undefined);
    if (now?.revision === found.stored.revision) throw error;
    log.warn('rotation_unconfirmed', { app: found.grant.app, cause: describeError(error) });
    return true;
  }
}

/** What tokens are made from, and the refresh token that follows the one presented. */
export interface Redeemed extends Prepared {
  grant: Grant;
  refreshToken: string;
}

const redeemed = ({ id, grant }: FoundGrant, prepared: Prepared, generation: number): Redeemed => ({
  ...prepared,
  grant,
  refreshToken: grantToken(id, grant.key, generation),
});

/** A code that comes twice revokes what it gave the first time (RFC 6749 §4.1.2). */
export async function consumeCode(found: FoundGrant, app: App): Promise<Redeemed> {
  const prepared = found.grant.generation === 0 ? await prepare(found, app) : undefined;
  if (!prepared || !(await incrementGeneration(found))) {
    await revokeGrant(found);
    count('TokenReuse');
    throw new GatehouseError('code_reused');
  }
  return redeemed(found, prepared, 1);
}

/** A refresh token that comes again after its grace period was probably stolen, so its session ends (RFC 9700 §4.14). */
export async function assertNotReused({ grant, generation, presented }: FoundGrant, app: App): Promise<void> {
  // A token is ahead of its grant where the write that went with it was lost or undone.
  const generationsBehind = grant.generation - generation;
  if (generationsBehind > 0 && !grant.revoked && Date.now() - (grant.issuedAt[generationsBehind - 1] ?? 0) > GRACE_MS) {
    await endSession(presented.session, app.name, 'refresh token reuse');
    count('TokenReuse');
    throw new GatehouseError('refresh_token_reused');
  }
}

/** Call `assertNotReused` first. Gives nothing if another request rotated the token meanwhile. */
export async function rotateRefreshToken(found: FoundGrant, app: App): Promise<Redeemed | undefined> {
  const { grant, generation } = found;
  const prepared = await prepare(found, app);
  const [current] = await allSettledOrThrow([
    grant.generation > generation || tryRotate(found),
    touch(prepared.active, app, prepared.active.idleMs),
  ]);
  return current ? redeemed(found, prepared, Math.max(grant.generation, generation + 1)) : undefined;
}
