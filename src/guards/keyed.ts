import { now } from '../core/time.js';

const MOST_KEYS = 10_000;
const SWEEP_EVERY_MS = 1000;

export interface KeyState {
  /** A call depends on it. */
  readonly inUse: boolean;
  /** It holds nothing that a new one would not. */
  readonly disposable: boolean;
}

/** State per key, bounded in size. It is swept as calls come, so it needs no timer. */
export class Keyed<S extends KeyState> {
  readonly #entries = new Map<string, { readonly state: S; lastUse: number }>();
  #uses = 0;
  #nextSweep = 0;
  #crowdedAt = MOST_KEYS;

  get empty(): boolean {
    return this.#entries.size === 0;
  }

  get(key: string): S | undefined {
    if (this.#entries.size >= this.#crowdedAt || now() >= this.#nextSweep) this.#sweep();
    return this.#entries.get(key)?.state;
  }

  ensure(key: string, create: () => S): S {
    const state = this.get(key) ?? create();
    this.#entries.set(key, { state, lastUse: this.#uses++ });
    return state;
  }

  all(): S[] {
    return [...this.#entries.values()].map(({ state }) => state);
  }

  /** Drops a key as its last call ends, since no later call may come to sweep. */
  release(key: string): void {
    const state = this.#entries.get(key)?.state;
    if (state && !state.inUse && (state.disposable || this.#entries.size > MOST_KEYS)) {
      this.#entries.delete(key);
    }
  }

  /** When crowded, the idle keys that were used longest ago go too. */
  #sweep(): void {
    const entries = this.#entries;
    const crowded = entries.size >= MOST_KEYS;
    const idle = [...entries].filter(([, { state }]) => !state.inUse);
    // Keys in use cannot go, and must not cause a sweep per call.
    this.#crowdedAt = Math.max(MOST_KEYS, (entries.size - idle.length) * 2);
    this.#nextSweep = now() + SWEEP_EVERY_MS;
    if (crowded) idle.sort(([, a], [, b]) => a.lastUse - b.lastUse);
    for (const [key, { state }] of idle) {
      if (state.disposable || (crowded && entries.size > MOST_KEYS / 2)) entries.delete(key);
    }
  }
}
