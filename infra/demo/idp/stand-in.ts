// What the demo IdP asserts for one connection: each value under the name that the connection's settings read it from.
import { serviceAddresses, type ServiceAddresses } from '../../../lambda/config/addresses.ts';
import type { SettingsOf } from '../../../lambda/config/connection.ts';
import type { Status } from '../../../lambda/protocols/saml/message.ts';
import type { SpKey } from '../../../lambda/protocols/types.ts';
import { signXml } from '../../../lambda/protocols/xml/write.ts';
import { DEMO_CONNECTION } from '../settings.ts';
import { assertionXml, responseXml, type SpMessage } from './messages.ts';
import { subjectOf, type Person } from './people.ts';

/** In a data directory. */
export const KEY_FILE = 'demo-idp.json';

const PERSISTENT = 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent';

/** It holds no port, so that it stays the same from one start to the next. */
export const entityIdFor = (connection: string) =>
  connection === DEMO_CONNECTION ? 'urn:gatehouse:demo-idp' : `urn:gatehouse:demo-idp:${connection}`;

export const nameIdOf = (person: Person) => ({ value: subjectOf(person), format: PERSISTENT });

export interface Authentication {
  person: Person;
  /** The level that the person has shown. */
  level?: string;
  authenticatedAt?: number;
  sessionIndex?: string;
}

/** The demo IdP, in the place of one connection's own. */
export class StandIn {
  readonly entityId: string;
  readonly sp: ServiceAddresses;

  constructor(
    readonly key: SpKey,
    private readonly issuer: string,
    readonly connection: string,
    readonly settings: SettingsOf<'saml'>,
  ) {
    this.entityId = entityIdFor(connection);
    this.sp = serviceAddresses(issuer, connection, settings);
  }

  /** A request names a level by its entity ID or by its authentication contexts. */
  levelAskedBy({ issuer, authnContexts }: SpMessage): string | undefined {
    const levels = Object.entries(this.settings.levels);
    const [level] =
      levels.find(([, { entityId }]) => entityId === issuer && entityId !== this.sp.entityId) ??
      levels.find(
        ([, { accept, request = accept }]) => request.length > 0 && request.join() === authnContexts.join(),
      ) ??
      [];
    return level;
  }

  /** The value of the SAMLResponse field. */
  response({ person, level, ...session }: Authentication, request?: SpMessage): string {
    const { levels, requireSigned } = this.settings;
    const fields = {
      ...this.addressedTo(request),
      ...session,
      nameId: nameIdOf(person),
      attributes: this.attributesOf(person),
      authnContext: level && levels[level]?.accept[0],
    };
    const xml = responseXml(fields, signXml(assertionXml(fields), this.key));
    return Buffer.from(['response', 'both'].includes(requireSigned) ? signXml(xml, this.key) : xml).toString('base64');
  }

  refusal(status: Status, request: SpMessage): string {
    return Buffer.from(signXml(responseXml({ ...this.addressedTo(request), status }), this.key)).toString('base64');
  }

  private addressedTo(request?: SpMessage) {
    const level = request && this.levelAskedBy(request);
    const { entityId: audience, callbackUrl } = serviceAddresses(this.issuer, this.connection, this.settings, level);
    return { issuer: this.entityId, audience, acsUrl: callbackUrl, inResponseTo: request?.id, now: Date.now() };
  }

  private attributesOf(person: Person): Record<string, string[]> {
    const { claims, subjectAttribute } = this.settings;
    const attributes = {
      ...(subjectAttribute && { [subjectAttribute]: subjectOf(person) }),
      [claims.name ?? 'name']: person.name,
      [claims.email ?? 'email']: person.email,
      [claims.groups ?? 'groups']: person.groups,
      ...person.attributes,
    };
    return Object.fromEntries(Object.entries(attributes).map(([name, values]) => [name, [values].flat()]));
  }
}
