/** The share of attempts that may meet a 429 and change nothing, and how many may in a row. */
const STRICT = { share: 0.02, burst: 2 };
const LENIENT = { share: 0.4, burst: 6 };
/** A real limit is found in a few big steps, so each slowdown counts for at most this much... */
const BIGGEST_STEP = 1.3;
/** ...and a fall of this much, which takes eight of them, is a slide that has no limit behind it. */
const LONGEST_SLIDE = 8;
/** How many successes leniency lasts for, in case the limit was real after all. */
const LENIENT_FOR = 400;

/**
 * Tells stray 429s from a limit, as a token bucket that successes fill. Some servers throttle a
 * share of requests at any rate, and slowing down for each of them would bring a job to a halt.
 */
export class Tolerance {
  #tokens = 0;
  /** The rate at the last slowdown, and how many times slower we have got, step by step. */
  #lastRate = 0;
  #slide = 1;
  #lenientFor = 0;

  passed(): void {
    const { share, burst } = this.#lenientFor-- > 0 ? LENIENT : STRICT;
    this.#tokens = Math.min(this.#tokens + share, burst);
  }

  /** Whether to ignore a 429. One with a hint costs a pause, so as a rule it is worth avoiding. */
  excuses(isHinted: boolean): boolean {
    if (this.#tokens < 1 || (isHinted && this.#lenientFor <= 0)) return false;
    this.#tokens--;
    return true;
  }

  /** Counts a slowdown from `rate`. Returns `false` if slowing down has not been helping. */
  slowDown(rate: number): boolean {
    const step = rate < Infinity ? Math.min(this.#lastRate / rate, BIGGEST_STEP) : 0;
    this.#slide = Math.max(1, this.#slide * step);
    this.#lastRate = rate;
    if (this.#slide < LONGEST_SLIDE) return true;
    this.#lenientFor = LENIENT_FOR;
    this.#tokens = LENIENT.burst;
    return false;
  }
}
