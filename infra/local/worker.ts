// One Lambda instance: loads a handler, then serves one invocation at a time and is frozen in between.
import { existsSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { getHeapStatistics } from 'node:v8';
import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { followClock } from './clock.ts';
import { watchConnections } from './lambda/idle-connections.ts';
import type { FunctionError, Job, Report, WorkerSetup } from './lambda/instance.ts';
import { keepConnectionsLocal } from './lambda/outbound.ts';

type Callback = (error?: Error | null, result?: unknown) => void;
type Handler = (event: unknown, context: object, callback?: Callback) => unknown;

const { files, exportName, takesCallback, isUsers, context, clockOffset, wake } = workerData as WorkerSetup;
const connections = watchConnections();
const noteEvent = isUsers ? keepConnectionsLocal() : undefined;
const report = (message: Report) => parentPort!.postMessage(message);
const millisecondsSince = (start: bigint) => Number(process.hrtime.bigint() - start) / 1e6;

function describe(error: unknown): FunctionError {
  if (!(error instanceof Error)) return { errorType: typeof error, errorMessage: String(error) };
  return { errorType: error.name, errorMessage: error.message, trace: error.stack?.split('\n') };
}

const runtimeError = (name: string, message: string) => Object.assign(new Error(message), { name: `Runtime.${name}` });

/** Output takes the same port as results, so an invocation's lines have all arrived when its result does. */
function captureOutput(): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]) => {
      report({ kind: 'output', text: typeof chunk === 'string' ? chunk : Buffer.from(chunk).toString() });
      const done = rest.at(-1);
      if (typeof done === 'function') process.nextTick(done);
      return true;
    };
  }
}

async function load(): Promise<Handler> {
  const file = files.find((candidate) => existsSync(candidate));
  if (!file) throw runtimeError('ImportModuleError', `Cannot find module ${files[0]}`);
  const exported = (await import(pathToFileURL(file).href)) as Record<string, Record<string, unknown> | undefined>;
  const handler: unknown = exported[exportName] ?? exported.default?.[exportName];
  if (typeof handler !== 'function') throw runtimeError('HandlerNotFound', `${file} does not export ${exportName}`);
  if (handler.length <= 2) return handler as Handler;
  if (!takesCallback) throw runtimeError('CallbackHandlerDeprecated', 'A handler cannot take a callback');
  return (event, context) =>
    new Promise((resolve, reject) => {
      const callback: Callback = (error, result) => (error ? reject(error) : resolve(result));
      const returned = (handler as Handler)(event, context, callback);
      if (returned instanceof Promise) returned.then(resolve, reject);
    });
}

/** Blocks the whole thread, so timers and unawaited work stand still as they do on Lambda. */
async function thaw(): Promise<Job> {
  Atomics.wait(wake, 0, 0);
  Atomics.store(wake, 0, 0);
  connections.thaw();
  const job = receiveMessageOnPort(parentPort!)!.message as Job;
  // Two turns include a poll, in which connections that the other side closed leave their pools.
  await nextTurn();
  await nextTurn();
  return job;
}

async function serve(handler: Handler, { event, requestId, timeoutMs }: Job): Promise<void> {
  const start = process.hrtime.bigint();
  const getRemainingTimeInMillis = () => Math.max(0, Math.floor(timeoutMs - millisecondsSince(start)));
  let outcome;
  try {
    const parsed: unknown = JSON.parse(event);
    noteEvent?.(parsed);
    const result = await handler(parsed, { ...context, awsRequestId: requestId, getRemainingTimeInMillis });
    outcome = { payload: JSON.stringify(result) ?? 'null' };
  } catch (error) {
    outcome = { error: describe(error) };
  }
  const durationMs = millisecondsSince(start);
  const heap = getHeapStatistics();
  const memory = { heapUsed: heap.used_heap_size, heapTotal: heap.total_heap_size, external: heap.external_memory };
  // Before the answer, after which a test may move the clock.
  connections.freeze();
  report({ kind: 'done', ...outcome, durationMs, memory });
}

captureOutput();
followClock(clockOffset);
// A handler that waits for nothing must time out, not end the thread.
setInterval(() => {}, 2 ** 30);
const loadStart = process.hrtime.bigint();
const handler = await load();
report({ kind: 'done', durationMs: millisecondsSince(loadStart) });
for (;;) await serve(handler, await thaw());
