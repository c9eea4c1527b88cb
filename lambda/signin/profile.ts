// Maps a provider's attributes to claims.
import { isFederation, type ConnectionSettings } from '../config/connection.ts';
import type { Checklist } from '../errors/checks.ts';
import type { Identity } from '../protocols/types.ts';
import type { Profile } from '../store/records.ts';
import { domainOf } from './choose-connection.ts';

const WS_CLAIMS = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims';
const MS_CLAIMS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims';
const MACE = 'urn:mace:dir:attribute-def';

/** The names that common providers use, in lower case, the most telling first. */
const USUAL = {
  email: [
    'email',
    'mail',
    `${WS_CLAIMS}/emailaddress`,
    'urn:oid:0.9.2342.19200300.100.1.3',
    `${MACE}:mail`,
    'urn:oid:1.2.840.113549.1.9.1',
    'http://schemas.xmlsoap.org/claims/emailaddress',
    'emailaddress',
    'email_address',
    'user.email',
  ],
  name: [
    'displayname',
    'http://schemas.microsoft.com/identity/claims/displayname',
    'urn:oid:2.16.840.1.113730.3.1.241',
    `${MACE}:displayname`,
    'name',
    'fullname',
    'display_name',
  ],
  givenName: [
    'givenname',
    'given_name',
    'firstname',
    'first_name',
    `${WS_CLAIMS}/givenname`,
    'urn:oid:2.5.4.42',
    `${MACE}:givenname`,
    'user.firstname',
  ],
  surname: [
    'sn',
    'surname',
    'family_name',
    'lastname',
    'last_name',
    `${WS_CLAIMS}/surname`,
    'urn:oid:2.5.4.4',
    `${MACE}:sn`,
    'user.lastname',
  ],
  // Often an account's name: Entra ID puts the UPN in its `name` claim.
  lastResortName: [
    'cn',
    'urn:oid:2.5.4.3',
    `${MACE}:cn`,
    `${WS_CLAIMS}/name`,
    'http://schemas.xmlsoap.org/claims/commonname',
  ],
  groups: [
    'groups',
    `${MS_CLAIMS}/groups`,
    'http://schemas.xmlsoap.org/claims/group',
    'memberof',
    'ismemberof',
    'urn:oid:1.3.6.1.4.1.5923.1.5.1.1',
    'group',
    'member',
    'role',
    'roles',
    `${MS_CLAIMS}/role`,
  ],
};

/** Past 150 groups (200 in OIDC), Entra ID sends a link to them instead. We never follow it. */
const GROUPS_LINK = 'http://schemas.microsoft.com/claims/groups.link';

/** Anyone can run an OIDC provider, or an Entra directory, that says what they like. */
const isSocial = (settings: ConnectionSettings) =>
  'preset' in settings && settings.preset !== undefined && settings.preset !== 'entra';

const isInDomains = (email: string | undefined, { domains }: ConnectionSettings) =>
  domains.includes(domainOf(email) ?? '');

/** Whether this connection's word on this address could count at all. */
export const isAuthoritativeFor = (email: string | undefined, settings: ConnectionSettings) =>
  isInDomains(email, settings) || isSocial(settings);

function isVerified(email: string, { emailVerified, attributes }: Identity, settings: ConnectionSettings): boolean {
  const said = attributes.email?.map((each) => each.trim()) ?? [];
  // The provider's "no" covers every spelling of its address; its "yes" covers only its own.
  const denied = emailVerified === false && said.some((each) => each.toLowerCase() === email.toLowerCase());
  const confirmed = emailVerified === true && said.includes(email);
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
  const email = read('email', first(USUAL.email) ?? (domainOf(nameId) && nameId));
  const joinedName = [first(USUAL.givenName), first(USUAL.surname)].filter(Boolean).join(' ');
  const name = read('name', first(USUAL.name) ?? (joinedName || first(USUAL.lastResortName)));

  const withheld = exact.has(GROUPS_LINK);
  if (withheld)
    checks.warn('groups', {
      expected: 'a list of groups',
      received:
        'a link: the person is in more groups than Entra ID sends. Send only the groups assigned to the application.',
    });
  const listed = mapped.has('groups') ? mapped.get('groups') : withheld ? undefined : usual(USUAL.groups);
  const { groupSeparator } = settings;
  const split = groupSeparator
    ? listed?.flatMap((value) => value.split(groupSeparator).flatMap((part) => part.trim() || []))
    : listed;
  const groups = split && new Set(split);
  const roles = Object.entries(settings.roles).flatMap(([role, granting]) =>
    granting.some((group) => groups?.has(group)) ? role : [],
  );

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
    roles: Object.keys(settings.roles).length > 0 ? roles : undefined,
  };
}
