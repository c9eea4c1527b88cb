import { deflateSync, inflateSync } from 'node:zlib';
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { GatehouseError } from '../errors/index.ts';
import type { Key } from './layout.ts';

export const FORMAT_VERSION = 1;

const COMPRESS_ABOVE_BYTES = 8 * 1024;
const MAX_DATA_BYTES = 390 * 1024;

export type Item = Record<string, AttributeValue>;

export interface Stored<Value> {
  key: Key<Value>;
  value: Value;
  /** Random for each write, so that a retry whose first try landed can tell its own work from another's. */
  revision: string;
  expiresAt?: number;
}

export const keyAttributes = ({ pk, sk }: Key<unknown>): Item => ({ pk: { S: pk }, sk: { S: sk } });

/** DynamoDB refuses even to look for a key beyond its limits, and a key may hold a caller's text. */
export const isStorable = ({ pk, sk }: Key<unknown>) =>
  Buffer.byteLength(pk) <= 2048 && sk !== '' && Buffer.byteLength(sk) <= 1024;

export function toItem({ key, value, revision, expiresAt }: Stored<unknown>): Item {
  const json = JSON.stringify(value);
  const compressed = json.length > COMPRESS_ABOVE_BYTES ? deflateSync(json, { level: 1 }) : undefined;
  if (compressed && compressed.length > MAX_DATA_BYTES) {
    throw new GatehouseError('record_too_large', {
      expected: `at most ${MAX_DATA_BYTES} bytes`,
      received: `${compressed.length} bytes`,
    });
  }
  return {
    ...keyAttributes(key),
    v: { N: String(FORMAT_VERSION) },
    rev: { S: revision },
    data: compressed ? { B: compressed } : { S: json },
    ...(expiresAt !== undefined && { ttl: { N: String(Math.ceil(expiresAt / 1000)) } }),
  };
}

const expiryOf = ({ ttl }: Item) => (ttl?.N === undefined ? undefined : Number(ttl.N) * 1000);

/** Gives nothing for an expired item: DynamoDB's TTL takes days to remove one. */
export function fromItem<Value>(item: Item | undefined): Stored<Value> | undefined {
  return item && (expiryOf(item) ?? Infinity) > Date.now() ? decodeItem<Value>(item) : undefined;
}

export function decodeItem<Value>(item: Item): Stored<Value> {
  if (Number(item.v?.N) !== FORMAT_VERSION) {
    throw new GatehouseError('record_format_unknown', {
      expected: `format ${FORMAT_VERSION}`,
      received: `format ${item.v?.N}`,
    });
  }
  const json = item.data?.B ? inflateSync(item.data.B).toString() : String(item.data?.S);
  return {
    key: { pk: String(item.pk?.S), sk: String(item.sk?.S) },
    value: JSON.parse(json) as Value,
    revision: String(item.rev?.S),
    expiresAt: expiryOf(item),
  };
}
