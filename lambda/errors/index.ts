import { adminErrors } from './admin.ts';
import type { ErrorEntry } from './entry.ts';
import { flowErrors } from './flow.ts';
import { inputErrors } from './input.ts';
import { metadataErrors } from './metadata.ts';
import { tokenErrors } from './tokens.ts';
import { upstreamErrors } from './upstream.ts';
import { xmlErrors } from './xml.ts';

export const catalog = {
  ...adminErrors,
  ...flowErrors,
  ...tokenErrors,
  ...inputErrors,
  ...metadataErrors,
  ...upstreamErrors,
  ...xmlErrors,
};

export type ErrorCode = keyof typeof catalog;

export interface ErrorDetails {
  /** The name of the check that failed. */
  check?: string;
  expected?: string;
  received?: string;
  /** One sentence on this occurrence, for the owner. Never a token, cookie, password, assertion or key. */
  detail?: string;
  /** Text that the person may read too, such as the reason that an IdP gave. */
  shown?: string;
  cause?: unknown;
}

export class GatehouseError extends Error {
  override readonly name = 'GatehouseError';
  readonly entry: ErrorEntry;

  constructor(
    readonly code: ErrorCode,
    readonly details: ErrorDetails = {},
  ) {
    super(details.detail ?? catalog[code].remedy, { cause: details.cause });
    this.entry = catalog[code];
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is GatehouseError {
  return error instanceof GatehouseError && codes.includes(error.code);
}
