// A local stack whose functions run as processes of their own, so that each has its own load time and resident size.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { functionName } from '../../infra/local/lambda/functions.ts';
import { startWorld } from '../support/world.ts';
import { startHost, type Host, type Timing } from './hosts.ts';

export type Bench = Awaited<ReturnType<typeof startBench>>;
/** `reported`: whether Lambda would log its own start and report lines for it. */
export type Invocation = Timing & { function: string; memoryMb: number; event: object; reported: boolean };

const PEERS = process.env.GATEHOUSE_BENCH_PEERS!;

/** A file of subjects/, put beside the peers so that its imports find them. */
export function subject(name: string): string {
  const file = join(PEERS, `${name}.mjs`);
  cpSync(new URL(`subjects/${name}.mjs`, import.meta.url), file);
  return file;
}

export const versionOf = (peer: string): string =>
  JSON.parse(readFileSync(join(PEERS, 'node_modules', peer, 'package.json'), 'utf8')).version;

export async function startBench() {
  const unreported = new Set<string | undefined>();
  const world = await startWorld({
    editTemplate({ Resources }) {
      for (const [id, { Properties }] of Object.entries(Resources))
        if (Properties?.LoggingConfig?.['SystemLogLevel'] === 'WARN') unreported.add(id);
    },
  });
  const { functions, clock } = world.stack.runner;
  await world.stack.restartFunctions();
  const clockOffset = () => clock.offset[0];
  const started: Promise<Host>[] = [];
  const running = new Map<string, Promise<Host>>();
  let invocations: Invocation[] | undefined;

  function start(file: string, options = {}) {
    started.push(startHost(file, { clockOffset, ...options }));
    return started.at(-1)!;
  }

  /** The deployed function with this bundle. */
  function deployed(label: string) {
    const definition = functions.definitions().find((each) => each.label === label)!;
    const { environment: env, memoryMb } = functions['instanceOptions'](definition);
    return { file: definition.files.find((file) => file.endsWith('.mjs'))!, env, memoryMb };
  }

  /** The function's process. If it has none, one is started, with these changes. */
  function hostOf(label: string, changes: { memoryMb?: number } = {}) {
    if (!running.has(label)) {
      const { file, ...options } = deployed(label);
      running.set(label, start(file, { ...options, ...changes }));
    }
    return running.get(label)!;
  }

  functions.invoke = async (reference, event) => {
    const { label, memoryMb, logicalId } = functions
      .definitions()
      .find(({ name }) => name === functionName(reference))!;
    const timing = await (await hostOf(label)).invoke(event);
    invocations?.push({
      ...timing,
      function: label,
      memoryMb,
      event: event as object,
      reported: !unreported.has(logicalId),
    });
    return { payload: timing.payload };
  };

  return {
    world,
    start,
    deployed,
    hostOf,
    /** The functions that have been invoked. */
    labels: () => [...running.keys()],

    /** The function's next invocation is a cold start. */
    async retire(label: string) {
      await (await running.get(label))?.stop();
      running.delete(label);
    },

    /** The invocations that some work causes, in the order in which they end. */
    async during(work: () => Promise<unknown>): Promise<Invocation[]> {
      const seen = (invocations = []);
      await work().finally(() => (invocations = undefined));
      return seen;
    },

    async stop() {
      await Promise.allSettled(started.map(async (host) => (await host).stop()));
      await world.stack.stop();
    },
  };
}
