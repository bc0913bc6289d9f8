import { ADMISSION_MS } from '../limits/limit.js';
import { countedBy, type Meter, type Report, type Send } from './meter.js';

/** A longer wait for a refill is left to the server to ask for, where `maxRetryAfter` applies. */
const LONGEST_REFILL_MS = 60_000;

/** A quota that refills bit by bit, and is full again at its reset. */
export class Bucket implements Meter {
  last: Report;
  #level = Infinity;
  #levelAt = 0;
  #perMs = 0;

  constructor(first: Report) {
    this.last = first;
  }

  wait(need: number, pending: number, time: number): number {
    const { limit = Infinity, send } = this.last;
    const missing = need + pending - this.#refilled(pending, time);
    // A request that can never fit has to hear that from the server.
    if (missing <= 0 || need > limit) return 0;
    const longest = send.answeredAt + (this.#perMs ? LONGEST_REFILL_MS : ADMISSION_MS) - time;
    return Math.min(missing / this.#perMs, longest);
  }

  count({ at }: Send, pending: number): void {
    this.#level = this.#refilled(pending, at);
    this.#levelAt = at;
  }

  hear(report: Report): void {
    const { remaining, limit = 0, reset, send, isNew } = report;
    if (!isNew && remaining >= this.#level) return;
    this.last = report;
    this.#level = remaining;
    this.#levelAt = countedBy(send);
    if (reset) this.#perMs = Math.max(limit - remaining, 1) / reset;
  }

  #refilled(pending: number, time: number): number {
    const { limit = Infinity } = this.last;
    return Math.min(this.#level + (time - this.#levelAt) * this.#perMs, limit + pending);
  }
}
