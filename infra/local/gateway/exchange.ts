import { validateHeaderName, validateHeaderValue, type IncomingMessage, type ServerResponse } from 'node:http';
import { isRecord } from '../../../lambda/authorizer/shapes.ts';
import type { Clock } from '../clock.ts';
import type { Resources } from '../cloudformation/resources.ts';
import type { Functions } from '../lambda/functions.ts';
import { readBody } from '../loopback.ts';
import type { Iam } from '../services/iam.ts';

const MAX_HEAD_BYTES = 10_240;
const MAX_BODY_BYTES = 10 * 1024 * 1024;

export type Pairs = [name: string, value: string][];

/** One API, and all that it can reach. */
export interface Api {
  id: string;
  resources: Resources;
  functions: Functions;
  iam: Iam;
  clock: Clock;
  throttle: boolean;
  warn(message: string): void;
}

export interface GatewayRequest {
  method: string;
  /** Still percent-encoded, like the query. */
  path: string;
  query: string;
  headers: Pairs;
  body: Buffer;
  sourceIp: string;
}

export interface GatewayResponse {
  status: number;
  headers: Pairs;
  body?: Buffer | string;
}

/** An answer that the gateway gives by itself. `type` is a REST API's name for it. */
export class Refusal extends Error {
  readonly status: number;
  readonly type?: string;
  /** What a refusing authorizer passed on. */
  context?: Record<string, unknown>;

  constructor(status: number, message: string, type?: string) {
    super(message);
    this.status = status;
    this.type = type;
  }

  get response(): GatewayResponse {
    const body = JSON.stringify({ message: this.message || null });
    return { status: this.status, headers: [['content-type', 'application/json']], body };
  }
}

/** A route is never served without a part of it that was skipped, least of all its authorizer. */
export const notRunHere = (part: string) => new Refusal(501, `The local runner skipped this route's ${part}.`);

export function asRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  throw error;
}

export const valuesOf = (headers: Pairs, name: string) =>
  headers.filter(([other]) => other.toLowerCase() === name.toLowerCase()).map(([, value]) => value);

export const headerOf = ({ headers }: { headers: Pairs }, name: string) => valuesOf(headers, name).join(',');

export function grouped(pairs: Iterable<[string, string]>): Record<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const [name, value] of pairs) groups.set(name, [...(groups.get(name) ?? []), value]);
  return Object.fromEntries(groups);
}

export const mapValues = <From, To>(record: Record<string, From>, change: (value: From) => To) =>
  Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value)]));

export const unlessEmpty = <Value extends object>(value: Value) => (Object.keys(value).length ? value : undefined);

export function readHead(incoming: IncomingMessage): GatewayRequest {
  const { method = 'GET', url = '/', rawHeaders, socket } = incoming;
  const sent: Pairs = rawHeaders.flatMap((name, index) => (index % 2 ? [] : [[name, rawHeaders[index + 1]!]]));
  const size = sent.reduce((sum, [, value]) => sum + value.length, `${method} ${url} HTTP/1.1`.length);
  if (size > MAX_HEAD_BYTES) throw new Refusal(431, 'Request Header Fields Too Large');

  const sourceIp = socket.remoteAddress ?? '';
  const [path = '', ...query] = url.split('?');
  const headers: Pairs = [
    ...sent.filter(([name]) => !/^x-forwarded-(for|port|proto)$/i.test(name)),
    ['X-Forwarded-For', [...valuesOf(sent, 'x-forwarded-for'), sourceIp].join(', ')],
    ['X-Forwarded-Port', String(socket.localPort)],
    ['X-Forwarded-Proto', 'http'],
  ];
  return { method, path, query: query.join('?'), headers, body: Buffer.alloc(0), sourceIp };
}

export async function readRequest(incoming: IncomingMessage): Promise<GatewayRequest> {
  const body = await readBody(incoming, MAX_BODY_BYTES);
  if (!body) throw new Refusal(413, 'Request Entity Too Large', 'REQUEST_TOO_LARGE');
  return { ...readHead(incoming), body };
}

export function send(response: ServerResponse, { status, headers, body }: GatewayResponse): void {
  response.statusCode = status;
  for (const [name, value] of headers) response.appendHeader(name, value);
  response.end(body);
}

export const repeatedHeaders = ({ multiValueHeaders }: Record<string, unknown>): Pairs =>
  Object.entries((multiValueHeaders ?? {}) as Record<string, string[]>).flatMap(([name, values]) =>
    values.map((value): Pairs[number] => [name, value]),
  );

/** Reads a proxy integration's result, and throws if it is malformed. `more` holds its repeated headers. */
export function proxyResponse(result: unknown, more: (result: Record<string, unknown>) => Pairs): GatewayResponse {
  if (!isRecord(result)) throw new Error('it is not an object');
  const { statusCode, body = null, isBase64Encoded } = result;
  const status = Number(statusCode);
  if (!Number.isInteger(status) || status < 200 || status > 599) throw new Error('statusCode is not a status');
  if (body !== null && typeof body !== 'string') throw new Error('body is not a string');

  const headers: Pairs = [];
  for (const [name, value] of [...Object.entries(result.headers ?? {}), ...more(result)] as [string, unknown][]) {
    if (typeof value === 'object') throw new Error(`the header ${name} is not a single value`);
    const text = `${value as string}`;
    validateHeaderName(name);
    validateHeaderValue(name, text);
    if (/^(content-length|transfer-encoding|connection)$/i.test(name)) continue;
    // Certain for REST APIs and unsettled for HTTP APIs, so no client may depend on this header.
    headers.push([/^www-authenticate$/i.test(name) ? `x-amzn-Remapped-${name}` : name, text]);
  }
  if (valuesOf(headers, 'content-type').length === 0 && body)
    headers.push(['content-type', 'text/plain; charset=utf-8']);
  return { status, headers, body: Buffer.from(body ?? '', isBase64Encoded === true ? 'base64' : 'utf8') };
}

/** The time as access logs write it: 17/Jun/2024:15:52:39 +0000. */
export function requestTime(epochMs: number): string {
  const [, day, month, year, time] = new Date(epochMs).toUTCString().split(' ');
  return `${day}/${month}/${year}:${time} +0000`;
}
