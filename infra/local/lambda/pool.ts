import type { InstanceOptions, Outcome } from './instance.ts';

/** One execution environment. */
interface Instance {
  alive: boolean;
  invoke(event: string): Promise<Outcome>;
  stop(): Promise<void>;
}

export type Runtime = (options: InstanceOptions, onLine: (line: string) => void) => Instance;

let lastInstanceId = 0;

/** One function's instances. It starts another while all are busy, up to a cap, and then queues. */
export class Pool {
  private readonly ids = new Map<Instance, number>();
  private idle: Instance[] = [];
  private readonly queue: (() => void)[] = [];
  private running = 0;
  private closed = false;
  private readonly cap: number;
  private readonly newInstance: (options: InstanceOptions) => Instance;
  private options: InstanceOptions;
  private generation = 0;

  constructor(options: InstanceOptions, cap: number, newInstance: Pool['newInstance']) {
    this.options = options;
    this.cap = cap;
    this.newInstance = newInstance;
  }

  async invoke(event: string): Promise<Outcome & { instance: number }> {
    if (this.running < this.cap) this.running++;
    else await new Promise<void>((resolve) => this.queue.push(resolve));
    try {
      if (this.closed) throw new Error('The function was stopped.');
      const { generation } = this;
      const instance = this.idle.pop() ?? this.start();
      const outcome = { ...(await instance.invoke(event)), instance: this.ids.get(instance)! };
      if (instance.alive && generation === this.generation) this.idle.push(instance);
      else await this.discard(instance);
      return outcome;
    } finally {
      const next = this.queue.shift();
      if (next) next();
      else this.running--;
    }
  }

  /** Later invocations start cold. Those under way finish first. */
  async restart(options = this.options): Promise<void> {
    const { idle } = this;
    this.options = options;
    this.generation++;
    this.idle = [];
    await Promise.all(idle.map((instance) => this.discard(instance)));
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.ids.keys()].map((instance) => instance.stop()));
  }

  private start(): Instance {
    const instance = this.newInstance(this.options);
    this.ids.set(instance, ++lastInstanceId);
    return instance;
  }

  private async discard(instance: Instance): Promise<void> {
    await instance.stop();
    this.ids.delete(instance);
  }
}
