import { runInThisContext } from 'node:vm';
import type { SpKey } from '../../lambda/protocols/types.ts';

/** On Node's own global object, which outlives a test file. */
const made: Map<string, SpKey> = runInThisContext('globalThis.gatehouseTestKeys ??= new Map()');
const given = new Map<string, number>();

/** A key and certificate that this file has not had yet. RSA keys are slow to make, so other files get the same ones. */
export async function testKey(commonName: string): Promise<SpKey> {
  given.set(commonName, (given.get(commonName) ?? 0) + 1);
  const id = `${commonName} ${given.get(commonName)}`;
  if (!made.has(id)) {
    const { generateSpKey } = await import('../../lambda/protocols/xml/new-key.ts');
    made.set(id, await generateSpKey(commonName));
  }
  return { ...made.get(id)! };
}
