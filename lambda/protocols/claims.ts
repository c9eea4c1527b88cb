import { LIMITS } from '../config/limits.ts';
import { isObject } from '../config/objects.ts';
import type { Checklist } from '../errors/checks.ts';
import type { Identity } from './types.ts';

export type Claims = Record<string, unknown>;
type Attributes = Identity['attributes'];

const MAX_DEPTH = 4;
// Attributes reach traces and hooks, so whatever could be replayed stays out. `aio` and `rh` are Entra ID's own.
const WITHHELD = /^(nonce|aio|rh|_claim_names|_claim_sources)$|(_hash|token|password|secret)$/i;

/** Turns a provider's JSON into lists of strings. Nested fields get dotted names, such as `realm_access.roles`. */
export function attributesOf(claims: Claims, checks: Checklist): Attributes {
  const attributes = new Map<string, string[]>();
  let count = 0;
  const add = (name: string, value: unknown, depth: number): void => {
    if (depth > MAX_DEPTH) return;
    if (Array.isArray(value)) for (const item of value) add(name, item, depth + 1);
    else if (isObject(value)) {
      for (const [key, item] of Object.entries(value))
        if (!WITHHELD.test(key)) add(name ? `${name}.${key}` : key, item, depth + 1);
    } else if (isExact(value)) {
      if (!attributes.has(name)) attributes.set(name, []);
      attributes.get(name)?.push(String(value));
      count++;
    }
  };
  add('', claims, 0);
  checks.require({
    name: 'attribute count',
    holds: attributes.size <= LIMITS.attributeNames && count <= LIMITS.attributeValues,
    code: 'upstream_too_many_claims',
    expected: `at most ${LIMITS.attributeNames} names and ${LIMITS.attributeValues} values`,
    received: `${attributes.size} names and ${count} values`,
  });
  return Object.fromEntries(attributes);
}

// JSON.parse rounds longer numbers, which would give two people the same ID.
const isExact = (value: unknown): value is string | number | boolean =>
  typeof value === 'number'
    ? Math.abs(value) <= Number.MAX_SAFE_INTEGER
    : typeof value === 'boolean' || (typeof value === 'string' && value !== '');

export function valuesOf(attributes: Attributes, name: string): string[] {
  return (Object.hasOwn(attributes, name) && attributes[name]) || [];
}

/** Reads the subject from the attribute `name`. `emailVerified` is the provider's own word, if it gave one. */
export function subjectOf(
  { attributes, emailVerified }: Pick<Identity, 'attributes' | 'emailVerified'>,
  name: string,
  checks: Checklist,
): Pick<Identity, 'subject' | 'subjectIsEmail'> {
  const [subject = '', ...others] = valuesOf(attributes, name);
  const found = subject.trim() !== '' && subject.length <= LIMITS.subjectLength && others.length === 0;
  checks.require({
    name: 'subject',
    holds: found,
    code: 'upstream_subject_missing',
    expected: `one value in "${name}"`,
    received: found ? subject : `the attributes ${Object.keys(attributes).join(', ')}`,
  });
  if (name !== 'email') return { subject };
  checks.require({ name: 'address as subject', holds: emailVerified !== false, code: 'upstream_subject_unverified' });
  return { subject, subjectIsEmail: true };
}
