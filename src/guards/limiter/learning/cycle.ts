import { type Claim, SECOND_MS, SHORT_WAIT_MS, tick } from '../limits/limit.js';

/** The successes that outweigh a refusal. Servers that refuse under a fifth are thus never paused. */
export const SUCCESSES_PER_STRIKE = 4;

/** An attempt that was sent. */
export interface Flight {
  readonly claim: Claim;
  readonly at: number;
  readonly order: number;
  readonly isProbe: boolean;
  /** Whether the estimate held it back. A limit that is not being used must not grow. */
  readonly isAtLimit: boolean;
  readonly amount: number;
}

/** What got through from the end of one pause to the end of the next. */
export class Cycle {
  readonly began: number;
  readonly order = tick();
  passed = 0;
  refused = 0;
  amount = 0;
  #recent: Flight[] = [];

  /** One cycle may be too short to tell much, so two figures carry over from the one before. */
  readonly #before: { excess: number; rate: number };

  constructor(began: number, before?: Cycle) {
    this.began = began;
    this.#before = { excess: before?.excess ?? 0, rate: before ? before.#lastRate : 0 };
  }

  /** The refusals that successes have not outweighed. */
  get excess(): number {
    return Math.max(0, this.#before.excess + this.refused - this.passed / SUCCESSES_PER_STRIKE);
  }

  /** The cost per millisecond that got through just before this pause, or the last if that is more. */
  get bestRate(): number {
    return Math.max(this.#before.rate, this.#lastRate);
  }

  get #lastRate(): number {
    return this.lastSecond.reduce((sum, { amount }) => sum + amount, 0) / SECOND_MS;
  }

  pass(flight: Flight): void {
    this.passed++;
    this.amount += flight.amount;
    this.#recent.push(flight);
    if (flight.at > (this.#recent[0]?.at ?? 0) + SHORT_WAIT_MS) this.#recent = this.lastSecond;
  }

  /** The attempts that got through in the last second in which any did. */
  get lastSecond(): Flight[] {
    const end = this.#recent.at(-1)?.at ?? 0;
    return this.#recent.filter(({ at }) => at > end - SECOND_MS);
  }
}
