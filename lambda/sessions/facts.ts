// Keeps what the provider said at each sign-in.
import { domainsOf } from '../directory/domains.ts';
import { Cache } from '../runtime/cache.ts';
import { randomHandle } from '../runtime/crypto.ts';
import { allSettledOrThrow } from '../runtime/promises.ts';
import { layout } from '../store/layout.ts';
import type { AuthenticatedUser, Authentication, Facts, Session } from '../store/records.ts';
import * as table from '../store/table.ts';

/** A session's item is written often, and holds several authentications. */
const INLINE_BYTES = 3000;

const largeFacts = new Cache<Facts | undefined>(Infinity, 20);

/** Gives the fields that hold or name the sign-in's facts, and their write if they are large. */
export function draftFacts(sid: string, { authentication, profile }: AuthenticatedUser) {
  // An earlier release may have left a sign-in waiting that has none.
  const facts = authentication.facts ?? { claims: profile };
  if (Buffer.byteLength(JSON.stringify(facts)) <= INLINE_BYTES) return { fields: { facts } };
  const factsId = randomHandle();
  return {
    fields: { facts: undefined, factsId },
    saveFacts: (expiresAt: number | undefined) => table.add(layout.facts(sid, factsId), facts, expiresAt),
  };
}

async function factsOf(
  { sid, profile }: Session,
  { facts, factsId }: Pick<Authentication, 'facts' | 'factsId'>,
): Promise<Facts | undefined> {
  if (factsId) return largeFacts.get(factsId, () => table.get(layout.facts(sid, factsId)));
  if (facts) return facts;
  const groups = profile.groups_overage ? (await table.get(layout.sessionExtras(sid)))?.groups : profile.groups;
  return { claims: { ...profile, groups } };
}

/** The facts of one authentication, and those of the session's latest. Nothing if either was never written. */
export async function readFacts(session: Session, authentication: Authentication) {
  const newest = session.later ?? session.proofs[0]?.authentication ?? authentication;
  const reading = factsOf(session, authentication);
  const [facts, latest] = await allSettledOrThrow([
    reading,
    newest === authentication ? reading : factsOf(session, newest),
  ]);
  return facts && latest && { facts, latest };
}

/** The domains that `ssoOnly` could close to this authentication. */
export function restrictableDomainsOf({ profile }: Session, { method, domains }: Authentication): string[] {
  return ['password', 'link'].includes(method) ? (domains ?? domainsOf([profile.email, profile.idp_sub])) : [];
}
