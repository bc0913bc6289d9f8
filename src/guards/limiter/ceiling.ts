import { now } from '../../core/time.js';
import type { Demand } from '../store.js';
import { CATCH_UP_MS, Spacing } from './spacing.js';

/** Requests bunch up on their way, and at exactly the limit that would meet a 429 in each window. */
export const MARGIN = 1.05;

/** Sums of fractional costs are not exact. */
const ROUNDING = 1 + 1e-9;

/** Asks the fleet's store for a share of the limit. Returns 0, or the milliseconds to wait. */
export type Share = (demand: Demand) => number;

/** Keeps one key under the `limit` that the limiter was given. */
export class Ceiling {
  readonly #limit: number;
  readonly #interval: number;
  readonly #window: number;
  readonly #share: Share | undefined;
  readonly #spacing = new Spacing();
  /** Even spacing alone would let two costs of 60 into one window of 100. */
  readonly #sends: { readonly at: number; cost: number }[] = [];
  #oldest = 0;
  #spent = 0;
  /** Taken from the store for attempts that were then not sent. A store takes nothing back. */
  #prepaid = 0;

  constructor(limit: number, per: number, share: Share | undefined) {
    this.#limit = limit;
    this.#interval = (per * MARGIN) / limit;
    // Shorter than the spacing makes it, so that one late timer does not delay every window after.
    this.#window = Math.max(per, per * MARGIN - CATCH_UP_MS);
    this.#share = share;
  }

  /** Whether a new one would behave the same. */
  get isRested(): boolean {
    this.#expire();
    return this.#oldest === this.#sends.length && this.#spacing.wait <= 0;
  }

  /** Milliseconds until this process may send `cost`. */
  wait(cost: number): number {
    this.#expire();
    const oldest = this.#sends[this.#oldest];
    const isFull = oldest && this.#spent + cost > this.#limit * ROUNDING;
    return Math.max(this.#spacing.wait, isFull ? oldest.at + this.#window - now() : 0);
  }

  /** Takes `cost` from the fleet's limit and returns 0, or returns the milliseconds to wait. */
  claim(cost: number, backlog: number): number {
    if (cost > this.#prepaid)
      return this.#share?.({ cost, backlog, interval: this.#interval }) ?? 0;
    this.#prepaid -= cost;
    return 0;
  }

  /** Counts a send. Returns the way to undo that. */
  take(cost: number, since: number): () => void {
    const send = { at: now(), cost };
    this.#spacing.take(cost * this.#interval, since);
    this.#sends.push(send);
    this.#spent += cost;
    return () => {
      this.#spacing.giveBack(cost * this.#interval);
      this.#spent -= send.cost;
      send.cost = 0;
      if (this.#share) this.#prepaid += cost;
    };
  }

  #expire(): void {
    const sends = this.#sends;
    for (let send = sends[this.#oldest]; send; send = sends[++this.#oldest]) {
      if (send.at + this.#window > now()) break;
      this.#spent -= send.cost;
      send.cost = 0;
    }
    // In bulk, because `shift` copies a long array each time.
    if (this.#oldest * 2 > sends.length) {
      sends.splice(0, this.#oldest);
      this.#oldest = 0;
    }
  }
}
