import { BASE_LEVEL } from './contract.ts';
import { AuthorizationError } from './errors.ts';
import type { Identity } from './identity.ts';
import { demand, demandKnownKeys, isText, isTextList } from './shapes.ts';

/** What a caller needs. Every part that is given must hold. */
export interface Rule {
  /** @default 'people' */
  readonly allow?: 'people' | 'machines' | 'either';
  /** The token has all of these. */
  readonly scopes?: readonly string[];
  /** The caller has at least one of these. */
  readonly roles?: readonly string[];
  /** The token was issued to one of these apps. */
  readonly apps?: readonly string[];
  /** The caller belongs to one of these. */
  readonly tenants?: readonly string[];
  /** This level is in force. */
  readonly level?: string;
}

/** What a route needs. By default, any signed-in person. */
export type RouteRule = Rule | { readonly allow: 'public' };

const LISTS = ['scopes', 'roles', 'apps', 'tenants'] as const;
const KEYS = ['allow', 'level', ...LISTS];
const CALLERS = ['people', 'machines', 'either'];

// RFC 6749 §3.3. Scopes and levels are quoted in challenges, so this also keeps those well-formed.
const isWord = (value: unknown) => isText(value) && /^[\x21\x23-\x5b\x5d-\x7e]+$/.test(value);

export function checkRule(rule: Rule): void {
  demandKnownKeys('A rule', rule, KEYS);
  const { allow = 'people', scopes = [], level = BASE_LEVEL } = rule;
  demand(CALLERS.includes(allow), `A rule's "allow" must be "people", "machines" or "either".`);
  for (const key of LISTS) {
    const list = rule[key];
    if (list !== undefined && !(isTextList(list) && list.length > 0)) {
      throw new TypeError(`A rule's "${key}" must be a list of one or more names. Leave it out to require none.`);
    }
  }
  demand(scopes.every(isWord), `Each of a rule's "scopes" must be one word, with no spaces or quotes.`);
  demand(isWord(level), `A rule's "level" must be one word, with no spaces or quotes.`);
}

/** Checks a route's rule, and gives it back unless the route is public. */
export function guardedRule(rule: RouteRule): Rule | undefined {
  if (rule?.allow === 'public') {
    demand(Object.keys(rule).length === 1, 'A public route cannot require anything: no token is checked there.');
    return undefined;
  }
  checkRule(rule);
  return rule;
}

const isAmong = (value: string | undefined, allowed: readonly string[]) =>
  value !== undefined && allowed.includes(value);

export function enforceRule(rule: Rule, identity: Identity): void {
  const { allow = 'people', apps, tenants, roles, scopes, level = BASE_LEVEL } = rule;
  if (allow !== 'either' && identity.principal !== (allow === 'people' ? 'person' : 'machine')) {
    throw new AuthorizationError('principal_refused', `This route is for ${allow} only.`);
  }
  if (apps && !isAmong(identity.client_id, apps)) {
    throw new AuthorizationError('app_refused', 'This route is for other apps.');
  }
  if (tenants && !isAmong(identity.tenant, tenants)) {
    throw new AuthorizationError('tenant_refused', 'This route is for other tenants.');
  }
  if (roles && !identity.roles?.some((role) => roles.includes(role))) {
    throw new AuthorizationError('role_missing', 'The caller has none of the roles that this route takes.');
  }
  if (scopes) {
    const held = identity.scope?.split(' ') ?? [];
    if (!scopes.every((scope) => held.includes(scope))) {
      const scope = scopes.join(' ');
      throw new AuthorizationError('scope_missing', `This route needs the scope "${scope}".`, { scope });
    }
  }
  // Last, so that nobody is sent to step up for a route that would refuse them anyway.
  if (level !== BASE_LEVEL && !identity.levels?.includes(level)) {
    throw new AuthorizationError('level_too_low', `This route needs the level "${level}".`, { acr_values: level });
  }
}
