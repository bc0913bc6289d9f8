import { now } from '../../core/time.js';

/** Sends this close together share an entry, so that the log's size does not grow with the rate. */
const ENTRY_MS = 25;
/** Enough to measure a limit per minute. */
const KEEP_MS = 120_000;
/** Hardly any limit has a shorter window, so a faster burst is no proof of a faster rate. */
export const SHORTEST_WINDOW_MS = 1000;

interface Entry {
  readonly at: number;
  attempts: number;
  cost: number;
}

/** What got through in some stretch of time. */
export interface Throughput {
  /** Cost per millisecond. */
  readonly rate: number;
  readonly attempts: number;
  /** The mean cost of an attempt. */
  readonly cost: number;
}

/** The recent sends of one key that the server did not throttle. */
export class SendLog {
  #entries: Entry[] = [];
  #lastSend = 0;

  /** Returns the way to strike the send out again. */
  add(cost: number): () => void {
    const at = now();
    if (at - (this.#entries[0]?.at ?? at) > KEEP_MS * 1.5) this.forget(at - KEEP_MS);
    let entry = this.#entries.at(-1) as Entry;
    if (!entry || at - entry.at > ENTRY_MS) {
      entry = { at, attempts: 0, cost: 0 };
      this.#entries.push(entry);
    }
    this.#lastSend = at;
    entry.attempts++;
    entry.cost += cost;
    return () => {
      entry.attempts--;
      entry.cost -= cost;
    };
  }

  /**
   * The best throughput of any stretch that ends at `end` and lasts at least `shortest`, or
   * `undefined` if nothing got through. Only the last second is kept for the next measurement.
   */
  measure(end: number, shortest: number): Throughput | undefined {
    let best: Throughput | undefined;
    let attempts = 0;
    let cost = 0;
    for (const entry of [...this.#entries].reverse()) {
      attempts += entry.attempts;
      cost += entry.cost;
      const ms = Math.max(end, this.#lastSend) - entry.at;
      const rate = cost / Math.max(ms, shortest, SHORTEST_WINDOW_MS);
      if (attempts && rate > (best?.rate ?? 0)) best = { rate, attempts, cost: cost / attempts };
    }
    this.forget(this.#lastSend - SHORTEST_WINDOW_MS);
    return best;
  }

  forget(before: number): void {
    this.#entries = this.#entries.filter(({ at }) => at > before);
  }
}
