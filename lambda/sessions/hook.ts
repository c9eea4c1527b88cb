import { RESERVED_CLAIMS } from '../config/claims.ts';
import { deployment } from '../config/deployment.ts';
import type { SignInHookEvent } from '../config/hook.ts';
import { isObject } from '../config/objects.ts';
import type { Checklist } from '../errors/checks.ts';
import { hasCode } from '../errors/index.ts';
import { invoke } from '../store/functions.ts';
import type { Profile } from '../store/records.ts';

const CHECK = 'sign-in hook';
// The provider's own claims stay as they were: `email_verified` is about that e-mail address, and `roles` about those groups.
const PROVIDER_CLAIMS = ['email', 'groups', '__proto__', 'toJSON'];

/** Everything but the groups must fit in a token, and the token in API Gateway's 10 KB of headers. */
const MAX_CLAIMS_BYTES = 4096;

type Claims = Record<string, unknown>;
type HookEvent = Omit<SignInHookEvent, 'claims'>;

function assertFitsToken(claims: Claims, checks: Checklist): void {
  const size = Buffer.byteLength(JSON.stringify({ ...claims, groups: undefined }));
  if (size > MAX_CLAIMS_BYTES)
    throw checks.refuse({
      name: 'claims',
      code: 'claims_too_large',
      expected: `at most ${MAX_CLAIMS_BYTES} bytes`,
      received: `${size} bytes`,
    });
}

/** Runs the owner's function, if there is one, and gives the claims that it adds. */
export async function runHook(event: HookEvent, profile: Profile, checks: Checklist): Promise<Claims> {
  const { signInHookArn } = deployment();
  const claims = signInHookArn ? await callHook(signInHookArn, event, profile, checks) : {};
  assertFitsToken({ ...profile, ...claims }, checks);
  return claims;
}

async function callHook(signInHookArn: string, event: HookEvent, profile: Profile, checks: Checklist): Promise<Claims> {
  const failure = (detail: string) => checks.refuse({ name: CHECK, code: 'hook_failed', detail });
  const answer = await invoke(signInHookArn, { ...event, claims: profile }).catch((error: unknown) => {
    throw hasCode(error, 'function_failed') ? failure(error.message) : error;
  });

  // Anything but a clear answer is a failure, so that a misspelt refusal lets nobody in.
  if (!isObject(answer) || typeof answer.allow !== 'boolean')
    throw failure('Its answer has no "allow": true or false.');
  const { allow, message } = answer;
  // Other languages write a missing value as null.
  const claims = answer.claims ?? {};
  const shown = typeof message === 'string' ? message : undefined;
  if (!allow) throw checks.refuse({ name: CHECK, code: 'hook_refused', received: shown, shown });
  if (!isObject(claims)) throw failure('Its "claims" is not an object.');
  const reserved = Object.keys(claims).filter((claim) => RESERVED_CLAIMS.has(claim) || PROVIDER_CLAIMS.includes(claim));
  if (reserved.length > 0) throw failure(`It may not set ${reserved.join(', ')}.`);
  if (claims.name !== undefined && typeof claims.name !== 'string') throw failure('Its claim "name" is not text.');
  checks.require({ name: CHECK, holds: true, code: 'hook_refused' });
  return claims;
}
