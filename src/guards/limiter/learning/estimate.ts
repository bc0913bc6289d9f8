import { SECOND_MS, SHORT_WAIT_MS } from '../limits/limit.js';

/** Sending resumes at this share of what got through, which leaves room for jitter and for others. */
const BACK_OFF = 0.85;
/** The climb back takes this many times as long as a pause does, so that pauses cost little. */
const CLIMB_PER_PAUSE = 10;
/** It also takes at least this many steps, to keep refusals rare at a low rate. */
const SHORTEST_CLIMB = 15;

/** What got through before a pause. */
export interface Measurement {
  /** The cost per millisecond, or the attempts in flight if the server counts those. */
  readonly ceiling: number;
  readonly isConcurrency: boolean;
  /** How many attempts got through in a millisecond, and how long the pause then took. */
  readonly attemptsPerMs: number;
  readonly pause: number;
  /** How long a pause is likely to take when the limit is met again. */
  readonly usualPause: number;
  /** Whether it is of a first burst, which shows how much a server takes at once but not how fast. */
  readonly isBurst: boolean;
}

/** A guess at the server's limit. It starts under what got through, and moves in steps. */
export class Estimate {
  readonly isConcurrency: boolean;
  readonly #ceiling: number;
  readonly #length: number;
  readonly #isSearch: boolean;
  #steps = 0;

  constructor({ ceiling, isConcurrency, attemptsPerMs, pause, usualPause, isBurst }: Measurement) {
    this.isConcurrency = isConcurrency;
    this.#ceiling = ceiling;
    // After a long pause, meeting the limit again would cost more than a search can gain.
    this.#isSearch = isBurst && !isConcurrency && pause <= SHORT_WAIT_MS * 1.25;
    this.#length = this.#isSearch
      ? attemptsPerMs * SHORT_WAIT_MS
      : Math.max(
          attemptsPerMs * Math.max(usualPause, SECOND_MS / 2) * CLIMB_PER_PAUSE,
          SHORTEST_CLIMB,
        );
  }

  /** Slow up to the ceiling and ever faster beyond, so that a limit which has risen is found. */
  get value(): number {
    const progress = this.#steps / this.#length;
    if (progress < 0) return this.#ceiling * BACK_OFF ** (1 - this.#steps / SHORTEST_CLIMB);
    return (
      this.#ceiling * (BACK_OFF + (this.#isSearch ? progress : (1 - BACK_OFF) * progress ** 3))
    );
  }

  /** Whether steps back will not do, since a search has overshot or they have run out. */
  isTooHigh(strikes: number): boolean {
    return (this.#isSearch && strikes > 1) || this.#steps === -SHORTEST_CLIMB;
  }

  step(steps: number): void {
    this.#steps = Math.max(this.#steps + steps, -SHORTEST_CLIMB);
  }
}
