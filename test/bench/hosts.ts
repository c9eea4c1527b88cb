import { fork } from 'node:child_process';
import { once } from 'node:events';
import { pathToFileURL } from 'node:url';

export interface Timing {
  payload: string;
  /** The handler's time, less waiting for HTTP answers. */
  busyMs: number;
  /** After `timeStores`: its time less all that is spent inside the SDK's `send`. */
  ownMs: number;
  logBytes: number;
}

export type Host = Awaited<ReturnType<typeof startHost>>;

/** As the bootstrap of Lambda's Node runtime sizes the heap. */
function heapFlags(memoryMb: number): string[] {
  const young = Math.floor(memoryMb / 10);
  return [`--max-semi-space-size=${Math.floor(young / 2)}`, `--max-old-space-size=${memoryMb - young}`];
}

/** Loads a module that exports `handler` in a new process, which gets none of this one's environment. */
export async function startHost(file: string, { env = {}, memoryMb = 1024, clockOffset = () => 0 } = {}) {
  const child = fork(new URL('host.mjs', import.meta.url), [pathToFileURL(file).href], {
    env,
    execArgv: ['--expose-gc', ...heapFlags(memoryMb)],
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  let settle: (answer: { output?; failure?: string }) => void;
  child.on('message', (answer) => settle(answer));
  child.on('exit', () => settle({ failure: 'Its process ended.' }));

  async function answer() {
    const { output, failure } = await new Promise<Parameters<typeof settle>[0]>((resolve) => (settle = resolve));
    if (failure) throw new Error(`${file}: ${failure}`);
    return output;
  }

  let turn: Promise<unknown> = Promise.resolve();
  function ask(command: string, input?: object) {
    const answered = turn.then(() => (child.send({ command, input }), answer()));
    turn = answered.catch(() => {});
    return answered;
  }

  return {
    loadMs: (await answer()) as number,
    invoke: (event: unknown): Promise<Timing> => ask('invoke', { event: JSON.stringify(event), offset: clockOffset() }),
    timeStores: () => ask('timeStores'),
    inspect: (method: string, params = {}) => ask('inspect', { method, params }),
    /** In bytes: the peak resident size, and what is live and resident after a collection. */
    memory: (): Promise<{ peak: number; live: number; rss: number }> => ask('memory'),
    stop: () => (child.kill(), exited),
  };
}
