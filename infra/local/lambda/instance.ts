import { randomUUID } from 'node:crypto';
import { Worker } from 'node:worker_threads';
import { distFile } from '../dist.ts';

const INIT_MS = 10_000;

export interface FunctionError {
  errorType: string;
  errorMessage: string;
  trace?: string[];
}

export interface WorkerSetup {
  /** The first of these that exists holds the handler. */
  files: string[];
  exportName: string;
  takesCallback?: boolean;
  isUsers?: boolean;
  context: Record<string, string>;
  clockOffset: Float64Array;
  wake: Int32Array;
}

export interface Job {
  event: string;
  requestId: string;
  timeoutMs: number;
}

export interface Outcome {
  payload?: string;
  error?: FunctionError;
  durationMs: number;
  /** How long the code took to load, on an instance's first invocation. */
  initMs?: number;
  /** In bytes. Instances are threads, so they have no resident size of their own. */
  memory?: { heapUsed: number; heapTotal: number; external: number };
}

export type Report = { kind: 'output'; text: string } | ({ kind: 'done' } & Outcome);

export interface InstanceOptions extends Omit<WorkerSetup, 'wake'> {
  environment: Record<string, string>;
  memoryMb: number;
  timeoutMs: number;
}

/** One execution environment: a thread with its own modules, environment and heap. */
export class Instance {
  alive = true;
  private readonly wake = new Int32Array(new SharedArrayBuffer(4));
  private readonly worker: Worker;
  private readonly timeoutMs: number;
  private loading?: Promise<Outcome>;
  private settle?: (outcome: Outcome) => void;
  private startedAt = 0;

  constructor({ environment, memoryMb, timeoutMs, ...setup }: InstanceOptions, onLine: (line: string) => void) {
    this.timeoutMs = timeoutMs;
    this.worker = new Worker(distFile('worker.js'), {
      workerData: { ...setup, wake: this.wake } satisfies WorkerSetup,
      env: environment,
      execArgv: ['--no-experimental-require-module', '--no-experimental-detect-module'],
      resourceLimits: { maxOldGenerationSizeMb: memoryMb },
    });
    this.worker.on('message', ({ kind, ...report }: Report) => {
      if (kind === 'done') this.settle?.(report as Outcome);
      else if ('text' in report) report.text.split('\n').filter(Boolean).forEach(onLine);
    });
    this.worker.on('error', (error: Error | null) =>
      this.fail(error?.name ?? 'Error', error?.message ?? String(error)),
    );
    this.worker.on('exit', () => this.fail('Runtime.ExitError', 'The runtime exited without an answer'));
    // Lambda gives a slow start a second try within the function's own timeout.
    this.loading = this.nextOutcome(INIT_MS + timeoutMs);
  }

  async invoke(event: string): Promise<Outcome> {
    const init = await this.loading;
    this.loading = undefined;
    if (init?.error) return init;
    const outcome = this.nextOutcome(this.timeoutMs);
    this.worker.postMessage({ event, requestId: randomUUID(), timeoutMs: this.timeoutMs } satisfies Job);
    Atomics.store(this.wake, 0, 1);
    Atomics.notify(this.wake, 0);
    return { ...(await outcome), initMs: init?.durationMs };
  }

  async stop(): Promise<void> {
    this.alive = false;
    await this.worker.terminate();
  }

  private nextOutcome(limitMs: number): Promise<Outcome> {
    this.startedAt = performance.now();
    const timer = setTimeout(() => this.fail('Sandbox.Timedout', `Task timed out after ${limitMs / 1000} s`), limitMs);
    return new Promise<Outcome>((resolve) => (this.settle = resolve)).finally(() => clearTimeout(timer));
  }

  private fail(errorType: string, errorMessage: string): void {
    this.settle?.({ error: { errorType, errorMessage }, durationMs: performance.now() - this.startedAt });
    void this.stop();
  }
}
