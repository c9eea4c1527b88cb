import { GatehouseError } from '../errors/index.ts';
import { binaryKindOf, isDer } from './file-kinds.ts';

const DECLARED_ENCODING = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']/;

/**
 * Decodes a file as people save it: UTF-8 or UTF-16 of either byte order, with or without a byte-order mark. An XML
 * declaration counts only for bytes that are not UTF-8, because editors change the encoding and leave the declaration.
 */
export function decodeText(input: Uint8Array | string, what = 'The text'): string {
  return (typeof input === 'string' ? input : decodeBytes(input, what)).replace(/^\uFEFF+/, '');
}

function decodeBytes(bytes: Uint8Array, what: string): string {
  const encoding = encodingOf(bytes);
  const text = tryDecode(bytes, encoding) ?? tryDecode(bytes, declaredEncoding(bytes));
  if (text !== undefined && !text.includes('\0')) return text;

  const kind = binaryKindOf(bytes) ?? (isDer(bytes) && 'a certificate or a key');
  if (kind) throw new GatehouseError('text_undecodable', { detail: `${what} is ${kind}, not text.` });

  const lenient = new TextDecoder(encoding).decode(bytes);
  const line = lenient.slice(0, lenient.indexOf('\uFFFD')).split('\n').length;
  const detail = lenient.includes('\0')
    ? `${what} is binary, or in an encoding other than UTF-8 and UTF-16.`
    : `${what} is not valid ${encoding.toUpperCase()}: see line ${line}.`;
  throw new GatehouseError('text_undecodable', { detail });
}

function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

function declaredEncoding(bytes: Uint8Array): string | undefined {
  const declared = DECLARED_ENCODING.exec(String.fromCharCode(...bytes.subarray(0, 200)))?.[1];
  return declared && !/^(utf|ucs|unicode)/i.test(declared) ? declared : undefined;
}

function tryDecode(bytes: Uint8Array, encoding: string | undefined): string | undefined {
  if (!encoding) return undefined;
  try {
    // Decoding as a stream avoids a shortcut in some Node releases that reads windows-1252 as ISO 8859-1.
    const decoder = new TextDecoder(encoding, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}
