import { now } from '../../core/time.js';

/** An attempt is overdue after one to two periods. Under this, ordinary hiccups would count. */
export const SHORTEST_PERIOD_MS = 500;
/** A period in mean latencies: few answers of a server that is merely uneven take so long. */
const PERIOD_IN_LATENCIES = 5;
/** Enough answers that one slow one barely moves the mean. */
const LATENCY_SAMPLES = 200;

/**
 * The attempts of one key that have not been answered. Those that are overdue stop counting
 * against what the limiter has learned, so that requests which hang cannot jam the queue.
 * They are counted by the period in which they left, which needs no list and no timer.
 */
export class InFlight {
  /** All of them, overdue or not. */
  total = 0;
  /** The mean milliseconds that a request takes if it is served, or 0 until one has been. */
  latency = 0;
  #samples = 0;
  #period = 0;
  #periodBegan = 0;
  #ofThisPeriod = 0;
  #ofLastPeriod = 0;

  /** Those that are not overdue. */
  get active(): number {
    return this.#ofThisPeriod + this.#ofLastPeriod;
  }

  /** Returns the period, for `remove`. */
  add(): number {
    if (!this.active) this.#periodBegan = now();
    this.total++;
    this.#ofThisPeriod++;
    return this.#period;
  }

  /** Returns whether the attempt was overdue. */
  remove(period: number): boolean {
    this.total--;
    if (period === this.#period) this.#ofThisPeriod--;
    else if (period === this.#period - 1) this.#ofLastPeriod--;
    else return true;
    return false;
  }

  served(ms: number): void {
    this.#samples = Math.min(this.#samples + 1, LATENCY_SAMPLES);
    this.latency += (ms - this.latency) / this.#samples;
  }

  /** Milliseconds until the period ends. `guess` is its length while the latency is unknown. */
  untilNextPeriod(guess: number): number {
    const length = this.#samples ? this.latency * PERIOD_IN_LATENCIES : guess;
    return this.#periodBegan + Math.max(length, SHORTEST_PERIOD_MS) - now();
  }

  /** Starts the next period if it is due. Returns how many attempts that makes overdue. */
  expire(guess: number): number {
    if (this.untilNextPeriod(guess) > 0) return 0;
    const overdue = this.#ofLastPeriod;
    this.#ofLastPeriod = this.#ofThisPeriod;
    this.#ofThisPeriod = 0;
    this.#period++;
    this.#periodBegan = now();
    return overdue;
  }
}
