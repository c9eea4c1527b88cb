/**
 * Remembers loaded values for a while, by timestamp since Lambda freezes timers. Failures and `undefined` are not
 * remembered, and the oldest entry makes way when the cache is full.
 */
export class Cache<Value> {
  private readonly entries = new Map<string, { value: Promise<Value>; loadedAt: number }>();

  constructor(
    private readonly lifetimeMs: number,
    private readonly capacity = 500,
  ) {}

  get(key: string, load: () => Promise<Value>): Promise<Value> {
    const now = Date.now();
    const known = this.entries.get(key);
    if (known && now - known.loadedAt < this.lifetimeMs) return known.value;

    this.entries.delete(key);
    if (this.entries.size >= this.capacity) this.entries.delete(this.entries.keys().next().value as string);
    const value = load();
    this.entries.set(key, { value, loadedAt: now });
    const forget = () => this.entries.delete(key);
    value.then((loaded) => loaded === undefined && forget(), forget);
    return value;
  }

  forget(key: string): void {
    this.entries.delete(key);
  }

  clear(): void {
    this.entries.clear();
  }
}
