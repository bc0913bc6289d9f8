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
  readonly #states = new Map<string, S>();
  #nextSweep = 0;
  #crowdedAt = MOST_KEYS;

  get empty(): boolean {
    return this.#states.size === 0;
  }

  get(key: string): S | undefined {
    if (this.#states.size >= this.#crowdedAt || now() >= this.#nextSweep) this.#sweep();
    return this.#states.get(key);
  }

  ensure(key: string, create: () => S): S {
    const state = this.get(key) ?? create();
    // A map keeps its keys in the order that they were added, so the stalest come first.
    this.#states.delete(key);
    this.#states.set(key, state);
    return state;
  }

  all(): S[] {
    return [...this.#states.values()];
  }

  /** Drops a key as its last call ends, since no later call may come to sweep. */
  release(key: string): void {
    const state = this.#states.get(key);
    if (state && !state.inUse && (state.disposable || this.#states.size > MOST_KEYS)) {
      this.#states.delete(key);
    }
  }

  /** When crowded, the idle keys that were used longest ago go too. */
  #sweep(): void {
    const states = this.#states;
    const crowded = states.size >= MOST_KEYS;
    let inUse = 0;
    for (const [key, state] of states) {
      if (state.inUse) inUse++;
      else if (state.disposable || (crowded && states.size > MOST_KEYS / 2)) states.delete(key);
    }
    this.#nextSweep = now() + SWEEP_EVERY_MS;
    // Keys in use cannot go, and must not cause a sweep per call.
    this.#crowdedAt = Math.max(MOST_KEYS, inUse * 2);
  }
}
