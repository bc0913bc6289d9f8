import type { Call } from '../../core/call.js';
import { now, sleep } from '../../core/time.js';
import type { GivenConcurrency } from './limits/given-concurrency.js';
import { GivenRate } from './limits/given-rate.js';
import { ADMISSION_MS, type Claim, type Listener, longestWait } from './limits/limit.js';
import { CATCH_UP_MS } from './limits/spacing.js';

/** What the limiter was told. These bind the whole key, however its routes are split. */
export interface Given {
  readonly rates: readonly GivenRate[];
  readonly concurrency: GivenConcurrency;
}

/** An attempt's turn to be sent. */
export interface Turn {
  readonly givenAt: number;
  /** Whether its slot was lent by a call that was running a callback. */
  readonly isBorrowed: boolean;
  /** Those who will hear its answer. */
  readonly listeners: Listener[];
}

/**
 * Applies the given limits a second time, after the `beforeSend` that ran when an attempt's turn had
 * come. Attempts that waited there for one token would otherwise all leave when it came. One that
 * would have to wait long has missed its turn: it queues again, and is then signed afresh.
 */
export class Exit {
  readonly #concurrency: GivenConcurrency;
  readonly #rates: readonly GivenRate[];
  readonly #isShared: boolean;
  #waiting = 0;
  /** How long `beforeSend` took for the last attempt that left. */
  #usualDelay = 0;
  /** When it last took much longer than that. */
  #jammedAt = -Infinity;

  constructor({ rates, concurrency }: Given) {
    this.#concurrency = concurrency;
    this.#rates = rates.map(({ rate }) => new GivenRate(rate));
    this.#isShared = rates.some(({ isShared }) => isShared);
  }

  /** Milliseconds until the rates have room here. */
  wait(claim: Claim, time: number): number {
    return longestWait(this.#rates, claim, time);
  }

  /** Resolves to whether the attempt may go. `hasLapsed` knows the other reasons why it may not. */
  async pass(
    claim: Claim,
    turn: Turn,
    { signal, policy }: Call,
    hasLapsed: (hasWaited: boolean) => Promise<boolean>,
  ): Promise<boolean> {
    const arrivedAt = now();
    const delay = arrivedAt - turn.givenAt;
    if (delay > this.#usualDelay + ADMISSION_MS) this.#jammedAt = arrivedAt;
    // Its share of the fleet's limit was for an earlier time, and other workers may be late too.
    if (this.#isShared && turn.givenAt < this.#jammedAt && !claim.hasMissedTurn) return false;

    this.#waiting++;
    try {
      for (let hasWaited = false; !(await hasLapsed(hasWaited)); hasWaited = true) {
        const time = now();
        const ms = this.wait(claim, time);
        if (ms > 0 && time + ms > arrivedAt + ADMISSION_MS) break;
        if (this.#isFull && turn.isBorrowed) break;
        if (ms <= 0 && !this.#isFull) {
          turn.listeners.push(...this.#rates.map((rate) => rate.count(claim, time)));
          this.#usualDelay = delay;
          return true;
        }
        await sleep(ms > 0 ? ms : CATCH_UP_MS, signal, policy.unref);
      }
      return false;
    } finally {
      this.#waiting--;
    }
  }

  /** A callback may have ended before the call that borrowed its slot. */
  get #isFull(): boolean {
    const { inFlight, lent, most } = this.#concurrency;
    return inFlight - lent - this.#waiting >= most;
  }
}
