import type { Call } from '../../core/call.js';
import { now, sleep } from '../../core/time.js';
import { SERVED } from './answer.js';
import type { GivenConcurrency } from './limits/given-concurrency.js';
import { GivenRate } from './limits/given-rate.js';
import { ADMISSION_MS, type Claim, longestWait } from './limits/limit.js';
import { CATCH_UP_MS } from './limits/spacing.js';

/** What the limiter was told. These bind the whole key, however its routes are split. */
export interface Given {
  readonly rates: readonly GivenRate[];
  readonly concurrency: GivenConcurrency;
}

/**
 * Applies the given limits a second time, after a callback that ran when an attempt's turn had come.
 * Attempts that waited there for one token would otherwise all leave when it came.
 */
export class Exit {
  /** The signatures of those who wait here are ageing, so the queue lets nobody else out. */
  waiting = 0;
  readonly #given: Given;
  readonly #rates: Map<GivenRate, GivenRate>;
  readonly #onLeave: () => void;

  constructor(given: Given, onLeave: () => void) {
    this.#given = given;
    this.#rates = new Map(given.rates.map((first) => [first, new GivenRate(first.rate)]));
    this.#onLeave = onLeave;
  }

  async pass(claim: Claim, { signal, policy }: Call): Promise<void> {
    const arrivedAt = now();
    this.waiting++;
    try {
      for (let ms = this.#wait(claim); ms > 0; ms = this.#wait(claim)) {
        await sleep(ms, signal, policy.unref);
      }
    } finally {
      this.waiting--;
      this.#onLeave();
    }
    const time = now();
    for (const [first, second] of this.#rates) {
      second.count(claim, time)(SERVED, time);
      // After a jam, each later attempt would get here early and wait with its signature too.
      if (time > arrivedAt + ADMISSION_MS) first.fallInBehind(second);
    }
  }

  #wait(claim: Claim): number {
    const { inFlight, lent, most } = this.#given.concurrency;
    // A callback may have ended before the call that borrowed its slot.
    const others = inFlight - lent - this.waiting;
    return others >= most ? CATCH_UP_MS : longestWait([...this.#rates.values()], claim, now());
  }
}
