import { deployment } from '../config/deployment.ts';
import type { SignInHookEvent } from '../config/hook.ts';
import { isObject } from '../config/objects.ts';
import { RESERVED_CLAIMS } from '../config/rules.ts';
import type { Checklist } from '../errors/checks.ts';
import { hasCode } from '../errors/index.ts';
import { invoke } from '../store/functions.ts';
import type { Profile } from '../store/records.ts';

const CHECK = 'sign-in hook';
// The provider's own claims stay as they were: `email_verified` is about that e-mail address, and `roles` about those groups.
const PROVIDER_CLAIMS = ['email', 'groups', '__proto__', 'toJSON'];

/** Runs the owner's function, if there is one, and gives the profile with the claims that it added. */
export async function runHook(
  event: Omit<SignInHookEvent, 'claims'>,
  profile: Profile,
  checks: Checklist,
): Promise<Profile> {
  const { signInHookArn } = deployment();
  if (!signInHookArn) return profile;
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
  return { ...profile, ...claims };
}
