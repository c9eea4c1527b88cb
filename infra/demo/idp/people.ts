export interface Person {
  name: string;
  email: string;
  groups: string[];
  /** Further SAML attributes, by name. */
  attributes?: Record<string, string | string[]>;
}

export const DOMAIN = 'acme.example';

const PEOPLE = [
  { id: 'alice', name: 'Alice Example', groups: ['staff', 'admins'] },
  { id: 'bob', name: 'Bob Sample', groups: ['staff'] },
  { id: 'zoe', name: 'Zoë Placeholder', groups: ['contractors'] },
];

/** The people whom the sign-in page offers. */
export const peopleAt = (domain = DOMAIN) => PEOPLE.map((person) => ({ ...person, email: `${person.id}@${domain}` }));

/** One address is always one user, whether a tile, the form or a test signs them in. */
export function subjectOf({ email }: Person): string {
  const address = email.toLowerCase();
  return peopleAt().find((person) => person.email === address)?.id ?? address;
}

export const isAddress = (email: unknown): email is string =>
  typeof email === 'string' && /^[^\s@\p{Cc}]+@[^\s@\p{Cc}]+$/u.test(email);

/** Someone who is known only by their address. */
export function personWith(email: string, groups: string[]): Person {
  const [account = '', domain] = email.split('@');
  return { name: peopleAt(domain).find((person) => person.email === email)?.name ?? account, email, groups };
}

export const groupsIn = (list: string) => list.split(',').flatMap((group) => group.trim() || []);
