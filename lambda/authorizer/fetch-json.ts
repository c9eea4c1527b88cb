import type { IncomingMessage } from 'node:http';
import { closeIdleSockets } from './idle-sockets.ts';

// Long enough for the broker's cold start; short enough that a feed which arrives this late is under 5 s old.
const TIMEOUT_MS = 2500;
const MAX_BYTES = 8 * 1024 * 1024;

function open(url: string, signal: AbortSignal): Promise<IncomingMessage> {
  // An `import` of these also loads all that they export lazily, undici included.
  const client = url.startsWith('https:') ? process.getBuiltinModule('https') : process.getBuiltinModule('http');
  closeIdleSockets(client.globalAgent);
  return new Promise((resolve, reject) => {
    let answered = false;
    const request = client.get(url, { signal, headers: { accept: 'application/json' } }, (response) => {
      answered = true;
      resolve(response);
    });
    request.on('error', (error) => {
      // The other side may have closed a kept-alive socket at any moment.
      if (request.reusedSocket && !answered && !signal.aborted) resolve(open(url, signal));
      else reject(error);
    });
  });
}

async function read(response: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new Error(`the answer is over ${MAX_BYTES} bytes`);
    chunks.push(chunk);
  }
  if (response.statusCode !== 200) throw new Error(`the status is ${response.statusCode}`);
  try {
    return JSON.parse(Buffer.concat(chunks).toString().trim());
  } catch {
    throw new Error('the answer is not JSON');
  }
}

/** Follows no redirect. The global `fetch` would add the loading of undici to every cold start. */
export async function fetchJson(url: string): Promise<unknown> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  try {
    return await read(await open(url, signal));
  } catch (error) {
    throw signal.aborted
      ? Object.assign(new Error(`there was no answer within ${TIMEOUT_MS} ms`), { name: 'TimeoutError' })
      : error;
  }
}
