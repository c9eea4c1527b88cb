// Trades a code or a refresh token for tokens. Using it up is the last step that can fail.
import { GatehouseError } from '../errors/index.ts';
import { setApiCookies } from '../http/api-cookies.ts';
import { required, type Request } from '../http/request.ts';
import { loadSigner, type Signer } from '../keys/signing.ts';
import { sha256 } from '../runtime/crypto.ts';
import { count, describeError, log } from '../runtime/log.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { endSession } from '../sessions/end.ts';
import { proofOf, sessionReferenceIn } from '../sessions/find.ts';
import { findGrant, grantToken, revokeGrant, type FoundGrant } from '../sessions/grants.ts';
import { idToken, personToken } from '../sessions/tokens.ts';
import { touch, validateSession, type ActiveSession } from '../sessions/validate.ts';
import type { App } from '../store/records.ts';
import * as table from '../store/table.ts';
import { scopesOpenTo, scopesWithin } from './scopes.ts';

/** Long enough for a second tab or a retry, and too short to be of use to a thief. */
const GRACE_MS = 15_000;
const KEPT_GENERATIONS = 10;

const refusal = (detail: string) => new GatehouseError('grant_invalid', { detail, shown: detail });

async function ownGrant(request: Request, app: App, kind: 'code' | 'refresh_token'): Promise<FoundGrant> {
  const found = await findGrant(required(request.fields, kind));
  const rightKind = (found?.generation === 0) === (kind === 'code');
  if (!found || !rightKind || found.grant.appHandle !== app.handle)
    throw refusal(`The ${kind} is unknown, expired or another client's.`);
  // The answer sets the fingerprint cookie, so otherwise a grant copied out of the page would bring that too.
  const { session } = found.presented;
  if (app.settings.fingerprint && !proofOf(session, sessionReferenceIn(request, session.group)))
    throw refusal("This client's tokens are bound to a browser: send the request with its cookies.");
  return found;
}

/** The session behind a grant, or why the grant is no longer good. */
export async function validateGrant({ grant, presented, user }: FoundGrant, app: App): Promise<ActiveSession | string> {
  if (grant.revoked) return 'The grant was revoked.';
  const active = await validateSession(presented, app, user);
  if (typeof active === 'string') return new GatehouseError(active).entry.message;
  return Date.now() - Number(grant.issuedAt[0]) < active.idleMs
    ? active
    : 'The refresh token was not used for too long.';
}

interface Prepared {
  active: ActiveSession;
  sign: Signer;
}

async function prepare(found: FoundGrant, app: App): Promise<Prepared> {
  const [active, sign] = await allSettledOrThrow([validateGrant(found, app), loadSigner()]);
  if (typeof active === 'string') throw refusal(active);
  return { active, sign };
}

/** Moves the line on past this token. Of any number of callers, one succeeds. */
async function advance({ stored, grant, generation, presented }: FoundGrant): Promise<boolean> {
  const passed = Array<number>(Math.min(generation + 1 - grant.generation, KEPT_GENERATIONS)).fill(Date.now());
  const issuedAt = [...passed, ...grant.issuedAt].slice(0, KEPT_GENERATIONS);
  const next = { ...grant, generation: generation + 1, issuedAt };
  return (await table.reserve(stored, next, presented.authentication.endsAt)) !== undefined;
}

/**
 * Fails only if the token is seen to be unspent: were it spent, the app's next try would look like theft. Otherwise the
 * app gets its successor, which is good whether or not the write landed.
 */
async function rotate(found: FoundGrant): Promise<boolean> {
  try {
    return await advance(found);
  } catch (error) {
    const now = await table.read(found.stored.key, 'cleanup').catch(() => undefined);
    if (now?.revision === found.stored.revision) throw error;
    log.warn('rotation_unconfirmed', { app: found.grant.app, cause: describeError(error) });
    return true;
  }
}

interface Issuing {
  found: FoundGrant;
  generation: number;
  scopes: string[];
  nonce?: string;
}

async function issue(
  request: Request,
  app: App,
  { active, sign }: Prepared,
  { found, generation, scopes, nonce }: Issuing,
) {
  // The owner may have taken a scope from the app since it was granted.
  const open = scopesOpenTo(app, scopes);
  const [answer, id_token] = await Promise.all([
    personToken(sign, app, active, open, found.grant.handle),
    open.includes('openid') ? idToken(sign, app, active, nonce) : undefined,
  ]);
  setApiCookies(request, app, active, answer);
  return { ...answer, id_token, refresh_token: grantToken(found.address, found.grant.key, generation) };
}

export async function redeemCode(request: Request, app: App) {
  const { fields } = request;
  const found = await ownGrant(request, app, 'code');
  const { grant } = found;
  if (required(fields, 'redirect_uri') !== grant.redirectUri)
    throw refusal('redirect_uri differs from that of the authorization request.');
  // A verifier where no challenge was sent is refused too, or PKCE could be stripped from the request (RFC 9700 §4.8).
  const verifier = fields.get('code_verifier');
  const wellFormed = verifier === undefined || /^[\w.~-]{43,128}$/.test(verifier);
  if (!wellFormed || (verifier && sha256(verifier)) !== grant.codeChallenge)
    throw refusal('code_verifier does not match the code_challenge.');

  const ready = grant.generation === 0 ? await prepare(found, app) : undefined;
  if (!ready || !(await advance(found))) {
    await revokeGrant(found);
    count('TokenReuse');
    throw new GatehouseError('code_reused');
  }
  return issue(request, app, ready, { found, generation: 1, scopes: grant.scope, nonce: grant.nonce });
}

export async function redeemRefreshToken(request: Request, app: App): Promise<object> {
  const found = await ownGrant(request, app, 'refresh_token');
  const { grant, generation, presented } = found;
  // A token is ahead of the line where the write that went with it was lost or undone.
  const behind = grant.generation - generation;
  if (behind > 0 && !grant.revoked && Date.now() - (grant.issuedAt[behind - 1] ?? 0) > GRACE_MS) {
    await endSession(presented.session, app.name, 'refresh token reuse');
    count('TokenReuse');
    throw new GatehouseError('refresh_token_reused');
  }

  const scopes = scopesWithin(request.fields.get('scope'), grant.scope);
  const ready = await prepare(found, app);
  const [current] = await allSettledOrThrow([behind > 0 || rotate(found), touch(ready.active, app)]);
  // Another tab got there first: this token is now within its grace, and gets the same successor.
  if (!current) return redeemRefreshToken(request, app);
  return issue(request, app, ready, { found, generation: Math.max(grant.generation, generation + 1), scopes });
}
