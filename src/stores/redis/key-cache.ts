const MOST_KEYS = 10_000;

/** What a worker remembers for each key, by hash. The oldest entry makes room for a new one. */
export class KeyCache<T> extends Map<string, T> {
  ensure(hash: string, create: () => T): T {
    const value = this.get(hash) ?? create();
    this.set(hash, value);
    if (this.size > MOST_KEYS) this.delete(this.keys().next().value as string);
    return value;
  }
}
