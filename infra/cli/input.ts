import { buffer } from 'node:stream/consumers';
import { readNamedFile } from '../files/read-file.ts';

export const isUrl = (source: string) => /^https?:\/\//i.test(source);

/** A file, or standard input for `-`. */
export async function readInput(source: string): Promise<Uint8Array> {
  return source === '-' ? buffer(process.stdin) : readNamedFile(source);
}

/** The same, or a URL, which is fetched under the rules of `gatehouse dev`. */
export async function readMetadata(source: string): Promise<Uint8Array> {
  if (!isUrl(source)) return readInput(source);
  const { fetchMetadata } = await import('../../lambda/protocols/metadata/fetch.ts');
  return fetchMetadata(source, true);
}
