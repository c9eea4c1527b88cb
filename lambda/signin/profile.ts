// Maps a provider's attributes to claims.
import { isFederation, type ConnectionSettings } from '../config/connection.ts';
import { domainOf } from '../directory/domains.ts';
import type { Checklist } from '../errors/checks.ts';
import type { Identity } from '../protocols/types.ts';
import { rolesOf } from '../sessions/roles.ts';
import type { Profile } from '../store/records.ts';
import { USUAL_ATTRIBUTES } from './attribute-names.ts';

/** Past 150 groups (200 in OIDC), Entra ID sends a link to them instead. We never follow it. */
const GROUPS_LINK = 'http://schemas.microsoft.com/claims/groups.link';

/** Public providers, whose `email_verified` counts for any domain. Not Entra ID: anyone can create a directory. */
const isSocial = (settings: ConnectionSettings) =>
  'preset' in settings && settings.preset !== undefined && settings.preset !== 'entra';

const isInDomains = (email: string | undefined, { domains }: ConnectionSettings) =>
  domains.includes(domainOf(email) ?? '');

/** Whether this connection could verify this e-mail address at all. */
export const isAuthoritativeFor = (email: string | undefined, settings: ConnectionSettings) =>
  isInDomains(email, settings) || isSocial(settings);

function isVerified(email: string, { emailVerified, attributes }: Identity, settings: ConnectionSettings): boolean {
  const asserted = attributes.email?.map((each) => each.trim()) ?? [];
  // The provider's "no" covers every spelling of its e-mail address; its "yes" covers only its own.
  const denied = emailVerified === false && asserted.some((each) => each.toLowerCase() === email.toLowerCase());
  const confirmed = emailVerified === true && asserted.includes(email);
  if (denied || (settings.type === 'oauth2' && !confirmed)) return false;
  return isInDomains(email, settings) || (isSocial(settings) && confirmed);
}

export function profileOf(identity: Identity, settings: ConnectionSettings, checks: Checklist): Profile {
  const attributes = Object.entries(identity.attributes).map(
    ([name, values]) => [name, values.filter((value) => value.trim())] as const,
  );
  const exact = new Map(attributes);
  const folded = new Map(
    attributes.filter(([, values]) => values.length > 0).map(([name, values]) => [name.toLowerCase(), values]),
  );
  const usual = (names: string[]) => names.map((name) => folded.get(name)).find(Boolean);
  const first = (names: string[]) => usual(names)?.[0]?.trim();

  const mapped = new Map<string, string[] | undefined>();
  for (const [claim, attribute] of Object.entries(settings.claims)) {
    mapped.set(claim, exact.get(attribute));
    if (!exact.has(attribute))
      checks.warn(`claim ${claim}`, { expected: `the attribute ${attribute}`, received: 'no such attribute' });
  }
  const read = (claim: string, otherwise: string | undefined) =>
    mapped.has(claim) ? mapped.get(claim)?.[0]?.trim() : otherwise;

  const nameId = isFederation(settings) ? (identity.upstreamSession?.nameId?.value ?? identity.subject) : undefined;
  const email = read('email', first(USUAL_ATTRIBUTES.email) ?? (domainOf(nameId) && nameId));
  const joinedName = [first(USUAL_ATTRIBUTES.givenName), first(USUAL_ATTRIBUTES.surname)].filter(Boolean).join(' ');
  const name = read('name', first(USUAL_ATTRIBUTES.name) ?? (joinedName || first(USUAL_ATTRIBUTES.lastResortName)));

  const withheld = exact.has(GROUPS_LINK);
  if (withheld)
    checks.warn('groups', {
      expected: 'a list of groups',
      received:
        'a link: the person is in more groups than Entra ID sends. Send only the groups assigned to the application.',
    });
  const listed = mapped.has('groups') ? mapped.get('groups') : withheld ? undefined : usual(USUAL_ATTRIBUTES.groups);
  const { groupSeparator } = settings;
  const split = groupSeparator
    ? listed?.flatMap((value) => value.split(groupSeparator).flatMap((part) => part.trim() || []))
    : listed;
  const groups = split && new Set(split);

  const custom = [...mapped].map(
    ([claim, values]) => [claim, values && values.length <= 1 ? values[0] : values] as const,
  );
  return {
    ...Object.fromEntries(custom),
    idp_sub: identity.subject,
    email,
    email_verified: email === undefined ? undefined : isVerified(email, identity, settings),
    name,
    groups: groups && [...groups],
    roles: rolesOf(groups, settings),
  };
}
