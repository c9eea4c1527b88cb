// A key ring lives twice: whole in a secret, and its public halves in the table. The table's copy names the secret's
// version, so a ring changes in one conditional write.
import { deployment } from '../config/deployment.ts';
import { GatehouseError } from '../errors/index.ts';
import type { Services, SpKey } from '../protocols/types.ts';
import { Cache } from '../runtime/cache.ts';
import { layout, type Key } from '../store/layout.ts';
import type { PublicJwk, PublishedRing, Ring } from '../store/records.ts';
import { secretAt } from '../store/secrets.ts';
import * as table from '../store/table.ts';

// Shorter than for entries: the revocation feed lists these keys, and authorizers add their own three seconds.
const FRESH_MS = 1000;

export interface JwtKey {
  jwk: PublicJwk;
  /** PKCS #8 PEM. */
  privateKey: string;
}

export const keysOf = <Key>({ current, next, previous }: Ring<Key>) =>
  [current, next, previous].filter((key) => key !== undefined) as [Key, ...Key[]];

export class KeyRing<Private, Public> {
  private readonly cache = new Cache<PublishedRing<Public> | undefined>(FRESH_MS);

  constructor(
    private readonly name: 'jwt' | 'saml',
    readonly key: Key<PublishedRing<Public>>,
    readonly publicHalf: (key: Private) => Public,
  ) {}

  get secretId(): string {
    return deployment().keySecrets[this.name];
  }

  async published(): Promise<PublishedRing<Public>> {
    const ring = await this.cache.get('', () => table.get(this.key));
    if (!ring) throw new GatehouseError('keys_missing');
    return ring;
  }

  async privateKeys(published?: PublishedRing<Public>): Promise<Ring<Private>> {
    return secretAt<Ring<Private>>(this.secretId, (published ?? (await this.published())).secretVersion);
  }
}

export const jwtRing = new KeyRing('jwt', layout.jwtKeys(), ({ jwk }: JwtKey) => jwk);
export const samlRing = new KeyRing('saml', layout.samlKeys(), ({ certificate }: SpKey) => ({ certificate }));

export const spKeys: Services['spKeys'] = async () => keysOf(await samlRing.privateKeys());
