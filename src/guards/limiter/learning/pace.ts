import { type Claim, MEMORY_MS, SHORT_WAIT_MS } from '../limits/limit.js';
import { Spacing } from '../limits/spacing.js';
import type { Cycle, Flight } from './cycle.js';
import { Estimate } from './estimate.js';
import { EVIDENCE } from './streak.js';

/** The steps that a lone refusal takes back. A share of refusals under a ninth costs no speed. */
const STEPS_BACK = 8;
/** Each time that slowing down proves useless, refusals come to count this many times less. */
const DISCOUNT = 4;

/** What a pause has shown. Times are in milliseconds. */
export interface Sample {
  readonly cycle: Cycle;
  readonly endedAt: number;
  readonly pause: number;
  /** The length of the one before, or 0. */
  readonly lastPause: number;
  /** The number in flight at which the server refused, if that may be what it counts. */
  readonly concurrency: number | undefined;
  readonly latency: number;
}

/** Keeps to the estimate of the server's limit, if there is one, and revises it. */
export class Pace {
  estimate: Estimate | undefined;
  /** How much of a strike a refusal is. */
  weight = 1;
  readonly spacing = new Spacing();
  #usedAt = 0;
  #mayBeConcurrency = true;
  #futileCuts = 0;
  #bestMean = 0;

  /** Cost per millisecond. */
  get rate(): number {
    return this.estimate && !this.estimate.isConcurrency ? this.estimate.value : Infinity;
  }

  isFull(inFlight: number): boolean {
    const { isConcurrency, value = 0 } = this.estimate ?? {};
    return !!isConcurrency && inFlight >= Math.max(1, Math.round(value));
  }

  isStale(time: number): boolean {
    return !!this.estimate && time > this.#usedAt + MEMORY_MS;
  }

  /** Counts a send, and returns whether the estimate held it back. */
  take(amount: number, { since }: Claim, inFlight: number, time: number): boolean {
    const ms = amount / this.rate;
    const isAtLimit = this.isFull(inFlight) || (ms > 0 && this.spacing.due >= since);
    if (isAtLimit) this.#usedAt = time;
    this.spacing.take(ms, since, time);
    return isAtLimit;
  }

  /** A long gap counts for more steps, or a very low rate would take hours to climb. */
  stepUp({ amount }: Flight): void {
    this.estimate?.step(Math.max(1, amount / this.rate / SHORT_WAIT_MS));
  }

  stepBack(): void {
    this.estimate?.step(-STEPS_BACK * this.weight);
  }

  /** Makes a new estimate, or drops it if slowing down has not helped. */
  revise({ cycle, endedAt, pause, lastPause, concurrency = 0, latency }: Sample): void {
    const { began, amount, passed, refused, bestRate } = cycle;
    const mean = amount / (endedAt - began);
    // At a limit, a cut makes refusals rare and as much gets through as before. By chance, neither.
    const isFutile = refused * STEPS_BACK > passed && mean < this.#bestMean / 2;
    this.#futileCuts = isFutile ? this.#futileCuts + 1 : 0;
    this.#bestMean = Math.max(mean, this.#bestMean);
    if (this.#futileCuts >= EVIDENCE) {
      this.weight /= DISCOUNT;
      this.forget();
      return;
    }

    // A server that counts requests in flight refuses only while it is busy.
    const least = this.estimate?.isConcurrency ? this.estimate.value / 2 : 1;
    this.#mayBeConcurrency &&= concurrency >= least && pause <= SHORT_WAIT_MS + latency;
    const isConcurrency = this.#mayBeConcurrency;
    // The more was refused, the deeper the cut, down to what got through over the whole cycle.
    const cut = Math.min(bestRate, (this.rate * passed) / (passed + refused));
    // A short pause may be bad luck, so it takes no more than half.
    const half = this.rate < Infinity && pause <= SHORT_WAIT_MS ? this.rate / 2 : 0;
    const rate = Math.max(cut, half, Math.min(mean, this.rate));
    this.#usedAt = endedAt;
    this.estimate = new Estimate({
      ceiling: isConcurrency ? concurrency : rate,
      isConcurrency,
      attemptsPerMs: isConcurrency ? concurrency / latency : (rate * passed) / amount,
      pause,
      // One long pause may have been an outage, so only two in a row slow the climb.
      usualPause: Math.min(pause, lastPause || pause),
      isBurst: this.rate === Infinity,
    });
  }

  forget(): void {
    this.estimate = undefined;
    this.#futileCuts = 0;
    this.#bestMean = 0;
  }
}
