import { LIMITS } from '../config/limits.ts';
import { isObject } from '../config/objects.ts';
import { decodeText } from '../config/text.ts';
import { GatehouseError } from '../errors/index.ts';

/** In one pass, before a tree is built: whatever walks a deep one later would run out of stack. */
function assertWithinLimits(text: string): void {
  let [depth, values, inString] = [0, 0, false];
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') inString = !inString;
    else if (inString) at += character === '\\' ? 1 : 0;
    else if (character === '}' || character === ']') depth--;
    else if (character === '{' || character === '[' || character === ',') {
      depth += character === ',' ? 0 : 1;
      if (depth > LIMITS.jsonDepth || ++values > LIMITS.jsonValues) {
        const expected = `JSON of at most ${LIMITS.jsonDepth} levels and ${LIMITS.jsonValues} values`;
        throw new GatehouseError('request_too_large', { expected });
      }
    }
  }
}

/** A body may be a file as someone saved it, with a byte-order mark or in UTF-16. An empty one has no fields. */
export function parseJsonObject(body: Uint8Array): object {
  const text = decodeText(body, 'The body') || '{}';
  assertWithinLimits(text);
  try {
    const parsed: unknown = JSON.parse(text);
    if (isObject(parsed)) return parsed;
  } catch {
    // The parser's message would quote the body, which may hold a key.
  }
  throw new GatehouseError('body_invalid');
}
