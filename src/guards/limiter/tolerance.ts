/** A real limit is found in a few big steps, so each change of rate counts for at most this much... */
const BIGGEST_STEP = 1.35;
/** ...and a fall of this much, which takes seven of them, is a slide with no limit behind it. */
const FIRST_SLIDE = 8;
/** At a server that has shown one such slide, two steps are enough to know the next. */
const NEXT_SLIDE = 1.5;
/** Chance seldom lets this many through in a row, so a rise in rate that they led to counts in full. */
const LONG_RUN = 20;
/** How many 429s each success then excuses, and how many may come in a row. */
const EXCUSED = { perSuccess: 0.4, burst: 6 };
/** How many successes that lasts for, in case there was a limit after all. */
const TOLERANT_FOR = 400;

/**
 * Some servers throttle a share of requests at any rate, and slowing down for each would bring a
 * job to a halt. Once slowing down has plainly not helped, 429s are put down to chance for a while.
 * Never before: a sender that ignores some leaves no room for a second sender to start in.
 */
export class Tolerance {
  #lastRate = 0;
  /** How many times slower we have got, step by step. */
  #slide = 1;
  #longestSlide = FIRST_SLIDE;
  /** The successes since the last slowdown. */
  #run = 0;
  #tokens = 0;
  #successesLeft = 0;

  passed(): void {
    this.#run++;
    const isTolerant = this.#successesLeft-- > 0;
    this.#tokens = isTolerant ? Math.min(this.#tokens + EXCUSED.perSuccess, EXCUSED.burst) : 0;
  }

  /** Whether to ignore a 429. */
  excuses(): boolean {
    if (this.#tokens < 1) return false;
    this.#tokens--;
    return true;
  }

  /** Counts a slowdown from `rate`. Returns `false` if slowing down has not been helping. */
  slowDown(rate: number): boolean {
    const smallestStep = this.#run < LONG_RUN ? 1 / BIGGEST_STEP : 0;
    const step = Math.min(Math.max(this.#lastRate / rate, smallestStep), BIGGEST_STEP);
    this.#slide = rate < Infinity ? Math.max(1, this.#slide * step) : 1;
    this.#lastRate = rate;
    this.#run = 0;
    if (this.#slide < this.#longestSlide) return true;
    this.#longestSlide = NEXT_SLIDE;
    this.#successesLeft = TOLERANT_FOR;
    this.#tokens = EXCUSED.burst;
    return false;
  }
}
