import type { Side } from './entry.ts';
import { catalog, GatehouseError, type ErrorCode } from './index.ts';

export interface Check {
  name: string;
  status: 'passed' | 'failed' | 'warning' | 'not made';
  expected: string | null;
  received: string | null;
}

/** A check to make. Its values reach logs and traces, so they hold nothing that could be replayed. */
export interface Requirement {
  name: string;
  /** Whether the check passes. */
  holds: boolean;
  code: ErrorCode;
  expected?: string;
  received?: string;
  detail?: string;
  shown?: string;
}

type Values = Pick<Requirement, 'expected' | 'received'>;

const MAX_VALUE_LENGTH = 600;

function clip(value: string | undefined): string | null {
  if (value === undefined) return null;
  return value.length > MAX_VALUE_LENGTH ? `${value.slice(0, MAX_VALUE_LENGTH)}…` : value;
}

/** The checks made on one message, in order: the stuff of `gatehouse explain` and of traces. */
export class Checklist {
  readonly checks: Check[];
  /** The fingerprints of the trusted keys that signed the message. */
  readonly signers = new Set<string>();

  /** `earlier` has the checks that an earlier request made on the same message. */
  constructor(earlier: Check[] = []) {
    this.checks = [...earlier];
  }

  /** Records every requirement, so that a report shows all that is wrong, then throws for the first that fails. */
  require(...requirements: Requirement[]): void {
    for (const each of requirements) this.record(each.name, each.holds ? 'passed' : 'failed', each);
    const failed = requirements.find((each) => !each.holds);
    if (failed) throw failure(failed);
  }

  /** Records a failed check and returns its error, for `throw checks.refuse(…)`. */
  refuse(requirement: Omit<Requirement, 'holds'>): GatehouseError {
    this.record(requirement.name, 'failed', requirement);
    return failure(requirement);
  }

  warn(name: string, values: Values): void {
    this.record(name, 'warning', values);
  }

  skip(name: string, values: Values = {}): void {
    this.record(name, 'not made', values);
  }

  private record(name: string, status: Check['status'], { expected, received }: Values): void {
    this.checks.push({ name, status, expected: clip(expected), received: clip(received) });
  }
}

function failure({ name, code, expected, received, detail, shown }: Omit<Requirement, 'holds'>): GatehouseError {
  return new GatehouseError(code, {
    check: name,
    expected: clip(expected) ?? undefined,
    received: clip(received) ?? undefined,
    detail: clip(detail) ?? undefined,
    shown: clip(shown) ?? undefined,
  });
}

/** What `gatehouse explain` and `gatehouse logins show` print. */
export interface Report {
  accepted: boolean;
  checks: Check[];
  code?: ErrorCode;
  detail?: string;
  side?: Side;
  remedy?: string;
  subject?: string;
  attributes?: Record<string, string[]>;
}

export function refusalReport(checklist: Checklist, { code, details }: GatehouseError): Report {
  const checks = [...checklist.checks];
  if (!checks.some((check) => check.status === 'failed')) {
    const { check = code, expected, received } = details;
    checks.push({ name: check, status: 'failed', expected: clip(expected), received: clip(received) });
  }
  const { side, remedy } = catalog[code];
  return { accepted: false, checks, code, detail: clip(details.detail) ?? undefined, side, remedy };
}
