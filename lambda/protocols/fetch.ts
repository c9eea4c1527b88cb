import { lookup } from 'node:dns/promises';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { LIMITS } from '../config/limits.ts';
import { isLoopbackHost } from '../config/values.ts';
import { GatehouseError } from '../errors/index.ts';
import { scopeOfAddress } from './ip-addresses.ts';

export interface FetchInit {
  method?: string;
  headers?: Record<string, string> | Headers;
  body?: string | URLSearchParams | Uint8Array;
}

export interface FetchOptions {
  /** Allows loopback addresses, and plain HTTP to those alone. */
  allowLoopbackHttp: boolean;
  /** Bounds the body as sent and once decompressed. */
  maxBytes?: number;
  /** Bounds everything: lookups, redirects and the body. */
  timeoutMs?: number;
  /** Follows a GET's redirects. Otherwise the 3xx response is returned. */
  followRedirects?: boolean;
  /** Stands in for DNS. */
  resolve?: (hostname: string) => Promise<string[]>;
}

const MAX_REDIRECTS = 5;
const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
const BODILESS_STATUSES = new Set([204, 205, 304]);
// Anything else may be a credential.
const REDIRECTED_HEADERS = ['accept', 'accept-encoding', 'user-agent'];
// Node gives up on an IP address after 250 ms, which is less than a round trip to some continents.
const ADDRESS_PATIENCE = { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 1_500 };
const DECODERS = new Map([
  ['gzip', promisify(zlib.gunzip)],
  ['x-gzip', promisify(zlib.gunzip)],
  ['deflate', promisify(zlib.inflate)],
  ['br', promisify(zlib.brotliDecompress)],
]);

/** Fetches a URL that someone else chose. It resolves for any HTTP status, with the body already read. */
export async function safeFetch(target: string | URL, init: FetchInit, options: FetchOptions): Promise<Response> {
  const { maxBytes = LIMITS.upstreamBodyBytes, timeoutMs = LIMITS.upstreamTimeoutMs } = options;
  const method = init.method?.toUpperCase() ?? 'GET';
  const body = init.body instanceof URLSearchParams ? init.body.toString() : init.body;
  let headers: Record<string, string> = {
    'user-agent': 'Gatehouse',
    'accept-encoding': 'gzip',
    ...(init.body instanceof URLSearchParams && { 'content-type': 'application/x-www-form-urlencoded' }),
    ...Object.fromEntries(new Headers(init.headers)),
  };
  let url = allowedUrl(String(target), undefined, options);
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const reply = await send(url, { method, headers, signal }, body, options);
      const { location } = reply.headers;
      if (!options.followRedirects || method !== 'GET' || !location || !REDIRECT_STATUSES.has(reply.statusCode ?? 0))
        return toResponse(reply, await readBody(reply, maxBytes));
      reply.destroy();
      url = allowedUrl(location, url, options);
      headers = Object.fromEntries(Object.entries(headers).filter(([name]) => REDIRECTED_HEADERS.includes(name)));
    }
    throw new GatehouseError('fetch_redirect_loop', { detail: `${shownUrl(url)} keeps redirecting.` });
  } catch (cause) {
    if (cause instanceof GatehouseError) throw cause;
    if (signal.aborted)
      throw new GatehouseError('fetch_timeout', { detail: `${shownUrl(url)} did not answer within ${timeoutMs} ms.` });
    const { code = 'unreadable reply' } = cause as NodeJS.ErrnoException;
    if (code === 'ERR_BUFFER_TOO_LARGE')
      throw new GatehouseError('fetch_too_large', { detail: `${shownUrl(url)} sent more than ${maxBytes} bytes.` });
    throw new GatehouseError(/CERT|TLS|SSL|EPROTO|UNABLE_TO_/.test(code) ? 'fetch_tls_failed' : 'fetch_failed', {
      received: code,
      detail: `${shownUrl(url)} could not be fetched (${code}).`,
    });
  }
}

/** A URL without its query, which may hold a secret. */
export function shownUrl(url: string | URL): string {
  const { protocol, host, pathname } = new URL(url);
  return `${protocol}//${host}${pathname}`;
}

function allowedUrl(target: string, base: URL | undefined, options: FetchOptions): URL {
  const refusal = (detail: string) => new GatehouseError('fetch_url_refused', { detail });
  if (!URL.canParse(target, base?.href)) throw refusal('The address to fetch is not a URL.');
  const url = new URL(target, base);
  if (url.username || url.password) throw refusal(`The URL of ${shownUrl(url)} holds a user name or password.`);
  const plainAllowed = options.allowLoopbackHttp && isLoopbackHost(url.hostname);
  if (url.protocol !== 'https:' && !(url.protocol === 'http:' && plainAllowed))
    throw refusal(`${shownUrl(url)} is not an https:// URL.`);
  // A socket makes no lookup for a literal IP address.
  const literal = url.hostname.replace(/^\[|\]$/g, '');
  if (isIP(literal)) checkAddresses(url, [literal], options);
  return url;
}

export function checkAddresses(url: URL, addresses: string[], { allowLoopbackHttp }: FetchOptions): void {
  const allowed = [url.protocol === 'https:' && 'public', allowLoopbackHttp && 'loopback'];
  // The IP address is left out of the error: whoever chose the name could use it to map a private network.
  if (!addresses.every((address) => allowed.includes(scopeOfAddress(address))))
    throw new GatehouseError('fetch_address_refused', { detail: `${url.hostname} is not a public address.` });
}

async function resolveByDns(hostname: string): Promise<string[]> {
  // RFC 6761 §6.3: names under localhost are loopback, though not every resolver knows.
  const found = await lookup(isLoopbackHost(hostname) ? 'localhost' : hostname, { all: true });
  return found.map(({ address }) => address);
}

/** The socket connects to the very addresses that were checked, so a second DNS answer can change nothing. */
function guardedLookup(url: URL, options: FetchOptions): LookupFunction {
  const resolve = async (hostname: string) => {
    const addresses = await (options.resolve ?? resolveByDns)(hostname);
    if (addresses.length === 0) throw Object.assign(new Error('No address'), { code: 'ENOTFOUND' });
    checkAddresses(url, addresses, options);
    return addresses.map((address) => ({ address, family: isIP(address) }));
  };
  return (hostname, _options, callback) => {
    resolve(hostname).then(
      (addresses) => callback(null, addresses),
      (error: Error) => callback(error, []),
    );
  };
}

function send(url: URL, request: http.RequestOptions, body: string | Uint8Array | undefined, options: FetchOptions) {
  return new Promise<IncomingMessage>((resolve, reject) => {
    (url.protocol === 'https:' ? https : http)
      // No shared agent: neither a pooled socket nor a proxy would pass through the lookup.
      .request(url, { ...request, ...ADDRESS_PATIENCE, agent: false, lookup: guardedLookup(url, options) }, resolve)
      .on('error', reject)
      .on('close', () => reject(new Error('Closed without a response')))
      .end(body);
  });
}

async function readBody(reply: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of reply as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > maxBytes) throw Object.assign(new Error('Too large'), { code: 'ERR_BUFFER_TOO_LARGE' });
    chunks.push(chunk);
  }
  const decode = DECODERS.get(reply.headers['content-encoding']?.toLowerCase() ?? '');
  const sent = Buffer.concat(chunks);
  return decode && size > 0 ? decode(sent, { maxOutputLength: maxBytes }) : sent;
}

function toResponse({ statusCode: status = 0, headersDistinct }: IncomingMessage, body: Buffer): Response {
  const headers = Object.entries(headersDistinct)
    .filter(([name]) => name !== 'content-encoding' && name !== 'content-length')
    .flatMap(([name, values = []]) => values.map((value): [string, string] => [name, value]));
  return new Response(BODILESS_STATUSES.has(status) ? null : new Uint8Array(body), { status, headers });
}
