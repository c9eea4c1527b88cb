import type { Requirement } from '../../errors/checks.ts';
import type { ServiceProvider, Services } from '../types.ts';
import type { Trust } from './algorithms.ts';

/** Stands where a value is expected, to leave its check unmade and reported as such. Only for offline diagnosis. */
export const NOT_CHECKED = Symbol('not checked');

/** Private keys in PEM, asked for only when something is encrypted. */
export type DecryptionKeys = () => Promise<string[]>;

/** What every assertion is held to, whichever protocol carried it. */
export interface Expectations extends Trust {
  idpEntityId: string;
  /** Our entity ID (or realm): the audience. */
  entityId: string;
  now: number;
  decryptionKeys: DecryptionKeys;
  subjectAttribute?: string;
  transientNameId: 'refuse' | 'warn';
}

export function decryptionKeysOf(spKeys: Services['spKeys']): DecryptionKeys {
  return async () => (await spKeys()).map((key) => key.privateKey);
}

export function expectationsOf(sp: ServiceProvider<'saml'> | ServiceProvider<'wsfed'>): Expectations {
  const { idp, settings, entityId, now, services } = sp;
  return {
    idpEntityId: idp.entityId,
    certificates: idp.certificates,
    allowWeakCrypto: settings.allowWeakCrypto,
    entityId,
    now,
    decryptionKeys: decryptionKeysOf(services.spKeys),
    subjectAttribute: settings.subjectAttribute,
    transientNameId: 'refuse',
  };
}

export function equals(name: string, code: Requirement['code'], expected: string, received?: string): Requirement {
  return { name, code, holds: received === expected, expected, received: received ?? 'none' };
}
