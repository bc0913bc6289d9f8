import type { Call } from '../../core/call.js';
import { now, sleep } from '../../core/time.js';
import type { GivenConcurrency } from './limits/given-concurrency.js';
import type { GivenRate } from './limits/given-rate.js';
import { ADMISSION_MS, amountOf, type Claim, longestWait } from './limits/limit.js';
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
}

/**
 * Applies the given limits a second time, after the `beforeSend` that ran when an attempt's turn had
 * come. Attempts that waited there for one token would otherwise all leave when it came.
 */
export class Exit {
  /** The signatures of those who wait here are ageing, so the queue lets nobody else out. */
  waiting = 0;
  readonly #concurrency: GivenConcurrency;
  readonly #rates: Map<GivenRate, GivenRate>;
  readonly #onLeave: () => void;

  constructor({ rates, concurrency }: Given, onLeave: () => void) {
    this.#concurrency = concurrency;
    this.#rates = new Map(rates.map((first) => [first, first.twin()]));
    this.#onLeave = onLeave;
  }

  /** Resolves to whether the attempt may go. If not, it has to queue again. */
  async pass(
    claim: Claim,
    turn: Turn,
    { signal, policy }: Call,
    hasLapsed: (hasWaited: boolean) => Promise<boolean>,
  ): Promise<boolean> {
    const arrivedAt = now();
    const isLate = arrivedAt > turn.givenAt + ADMISSION_MS;
    this.waiting++;
    try {
      for (let hasWaited = false; !(await hasLapsed(hasWaited)); hasWaited = true) {
        if (this.#isFull && turn.isBorrowed) break;
        let ms = this.#isFull ? CATCH_UP_MS : longestWait([...this.#rates.values()], claim, now());
        // Those who come late and in a bunch have missed their share of the fleet's limit.
        if (ms <= 0 && isLate && hasWaited) ms = this.#reserve(claim);
        if (ms <= 0) return this.#count(claim, arrivedAt);
        await sleep(ms, signal, policy.unref);
      }
      return false;
    } finally {
      this.waiting--;
      this.#onLeave();
    }
  }

  /** A callback may have ended before the call that borrowed its slot. */
  get #isFull(): boolean {
    const { inFlight, lent, most } = this.#concurrency;
    return inFlight - lent - this.waiting >= most;
  }

  #reserve(claim: Claim): number {
    for (const second of this.#rates.values()) {
      second.backlog = this.waiting * amountOf(claim.cost, second.rate.unit);
      const ms = second.reserve(claim);
      // A store that has news sooner wakes only the queue.
      if (ms) return Math.min(ms, CATCH_UP_MS);
    }
    return 0;
  }

  #count(claim: Claim, arrivedAt: number): true {
    const time = now();
    for (const [first, second] of this.#rates) {
      second.count(claim, time);
      // After a jam, each later attempt would get here early and wait with its signature too.
      if (time > arrivedAt + ADMISSION_MS) first.fallInBehind(second);
    }
    return true;
  }
}
