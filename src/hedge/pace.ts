import { now } from '../core/time.js';
import type { KeyState } from '../guards/keyed.js';

/** With fewer latencies than this, the slowest of them says little about what is unusual. */
const FEWEST_SAMPLES = 20;
/** Enough for a steady 95th or 99th percentile, and few enough to follow a change within seconds. */
const MOST_SAMPLES = 500;
/** The hedges that can be saved up. It covers a cluster of slow requests, and bounds a burst. */
const MOST_TOKENS = 10;
/** Ten times 0.1 falls short of 1 by less than this. */
const EPSILON = 1e-9;
/** Latencies are kept through a lull this long, so that a quiet client can collect enough. */
const MEMORY_MS = 600_000;

/** How fast the attempts of one key have been, and how many hedges its traffic has paid for. */
export class Pace implements KeyState {
  /** A call that outlives this state loses nothing but one sample. */
  readonly inUse = false;
  readonly #byAge: number[] = [];
  readonly #sorted: number[] = [];
  /** The first hedge is free, or a script that makes one call could never have one. */
  #tokens = 1;
  #usedAt = now();

  get disposable(): boolean {
    return now() > this.#usedAt + MEMORY_MS;
  }

  get canAfford(): boolean {
    return this.#tokens >= 1 - EPSILON;
  }

  earn(tokens: number): void {
    this.#tokens = Math.min(this.#tokens + tokens, MOST_TOKENS);
    this.#usedAt = now();
  }

  spend(): void {
    this.#tokens--;
  }

  record(latency: number): void {
    this.#sorted.splice(this.#placeOf(latency), 0, latency);
    const oldest = this.#byAge.push(latency) > MOST_SAMPLES ? this.#byAge.shift() : undefined;
    if (oldest !== undefined) this.#sorted.splice(this.#placeOf(oldest), 1);
  }

  /** The first whole millisecond above that quantile of the latencies, if there are enough. */
  above(quantile: number): number | undefined {
    const { length } = this.#sorted;
    const latency = this.#sorted[Math.floor(quantile * length)];
    return latency === undefined || length < FEWEST_SAMPLES ? undefined : Math.floor(latency) + 1;
  }

  /** The index of the first latency that is not below this one. */
  #placeOf(latency: number): number {
    const at = this.#sorted.findIndex((other) => other >= latency);
    return at < 0 ? this.#sorted.length : at;
  }
}
