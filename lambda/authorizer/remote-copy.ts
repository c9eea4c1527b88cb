import { AuthorizationError } from './errors.ts';

const FIRST_BACK_OFF_MS = 1000;
const LONGEST_BACK_OFF_MS = 8000;

// A fetch times out before this, unless the process was frozen while it waited. Such an answer is not fresh.
const SLOWEST_ANSWER_MS = 3000;

/** A fetch failed, and an older copy is being used. */
export interface StaleCopy {
  readonly what: 'revocations' | 'keys';
  readonly ageSeconds: number;
  readonly message: string;
}

export interface Environment {
  readonly now: () => number;
  readonly onStale: (copy: StaleCopy) => void;
}

interface Source<Value> {
  readonly what: StaleCopy['what'];
  readonly url: string;
  /** While fetches fail, a copy serves until it is this old. */
  readonly usableMs: number;
  readonly load: (previous: Value | undefined) => Promise<Value>;
}

/** A document that is fetched again only when a request needs it, since Lambda freezes timers. */
export class RemoteCopy<Value> {
  private value: Value | undefined;
  private askedAt = 0;
  private pending: Promise<void> | undefined;
  private failure: { count: number; at: number; backOffMs: number; message: string } | undefined;

  constructor(
    private readonly source: Source<Value>,
    private readonly environment: Environment,
  ) {}

  /** The copy, if it is younger than this. */
  within(maxAgeMs: number): Value | undefined {
    return this.isRecent(this.askedAt, maxAgeMs) ? this.value : undefined;
  }

  /** A copy younger than this, or an outage error. */
  async fresh(maxAgeMs: number): Promise<Value> {
    return (await this.refreshed(maxAgeMs)) ?? this.unavailable();
  }

  /** The same, but an older copy carries on through a short outage. */
  async freshOrStale(maxAgeMs: number): Promise<Value> {
    return (await this.refreshed(maxAgeMs)) ?? this.within(this.source.usableMs) ?? this.unavailable();
  }

  // A clock that was set back must not keep a copy fresh.
  private isRecent(time: number, limitMs: number): boolean {
    const age = this.environment.now() - time;
    return age >= 0 && age < limitMs;
  }

  private async refreshed(maxAgeMs: number): Promise<Value | undefined> {
    const fresh = this.within(maxAgeMs);
    if (fresh) return fresh;
    if (this.failure && this.isRecent(this.failure.at, this.failure.backOffMs)) return undefined;
    await (this.pending ??= this.fetch().finally(() => (this.pending = undefined)));
    return this.failure ? undefined : this.within(Math.max(maxAgeMs, SLOWEST_ANSWER_MS));
  }

  private async fetch(again = false): Promise<void> {
    // The answer may describe any moment after the question, so age counts from the question.
    const askedAt = this.environment.now();
    try {
      this.value = await this.source.load(this.value);
      this.askedAt = askedAt;
      this.failure = undefined;
    } catch (error) {
      // After a quiet spell the broker is as cold as we are. The question that timed out has woken it.
      const wasWaking = (error as Error).name === 'TimeoutError' && !this.within(this.source.usableMs);
      if (wasWaking && !again && !this.failure) return this.fetch(true);
      this.noteFailure(error as NodeJS.ErrnoException);
    }
  }

  private noteFailure(error: NodeJS.ErrnoException): void {
    const { what, url, usableMs } = this.source;
    const at = this.environment.now();
    const count = (this.failure?.count ?? 0) + 1;
    const stillUsable = this.within(usableMs) !== undefined;
    // With nothing to carry on with, one lost packet should fail one request and not a second's worth.
    const backOffMs =
      count === 1 && !stillUsable ? 0 : Math.min(FIRST_BACK_OFF_MS * 2 ** (count - 1), LONGEST_BACK_OFF_MS);
    const message = `Could not fetch ${url}: ${error.code ?? error.message}.`;
    this.failure = { count, at, backOffMs, message };
    if (stillUsable) this.environment.onStale({ what, ageSeconds: (at - this.askedAt) / 1000, message });
  }

  private unavailable(): never {
    const { what, url } = this.source;
    throw new AuthorizationError(`${what}_unavailable`, this.failure?.message ?? `Could not fetch ${url}.`);
  }
}
