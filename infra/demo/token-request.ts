import { demand, demandKnownKeys, isRecord, isText } from '../../lambda/authorizer/shapes.ts';
import { isAddress } from './idp/people.ts';

/** Whom to sign in, and to what. */
export interface TokenRequest {
  /** A SAML connection that the stack declares. It can be left out where there is only one. */
  readonly connection?: string;
  /** The same address is always the same user. */
  readonly email: string;
  /** What the IdP says. Roles follow from the connection's `roles`. */
  readonly groups?: readonly string[];
  /** One of the connection's `levels`. */
  readonly level?: string;
  /** @default the connection's `defaultApp`, or else the first declared app that admits the connection */
  readonly app?: string;
  readonly name?: string;
  /** Further SAML attributes, for the connection's `claims` to read. */
  readonly attributes?: Record<string, string | string[]>;
}

const NAMES = ['connection', 'level', 'app', 'name'] as const;

export function checkTokenRequest(request: TokenRequest): void {
  demandKnownKeys('The request for a token', request, ['email', 'groups', 'attributes', ...NAMES]);
  const { email, groups = [], attributes = {} } = request;
  demand(isAddress(email), 'email must be a whole e-mail address, such as alice@acme.example.');
  demand(Array.isArray(groups) && groups.every(isText), 'groups must be a list of names.');
  for (const key of NAMES) demand(request[key] === undefined || isText(request[key]), `${key} must be a name.`);
  demand(
    isRecord(attributes) && Object.values(attributes).flat().every(isText),
    'attributes must give each name a string or a list of strings.',
  );
}
