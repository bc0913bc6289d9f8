import { type Answer, type Claim, MARGIN, SECOND_MS, tick } from '../limits/limit.js';
import type { Flight } from './cycle.js';

/** The common windows. A call that has been refused spends its retries just after these. */
export const WINDOWS_MS = [1000, 10_000, 60_000] as const;
/** Bounds how late we notice that a long window has opened. */
export const LONGEST_GAP_MS = 10_000;
/** How long into a pause the first probes go. The gaps double, and meet the common windows. */
const PROBES_MS = [250, 500, 1000, 2250, 4750, LONGEST_GAP_MS];
/** This many refused calls are a limit, and no bad luck. */
export const EVIDENCE = 3;

/** Refusals that later successes have not yet outweighed. With enough of them, it is a pause. */
export class Streak {
  /** One for each call that was refused, less a part for each that got through after the first. */
  strikes = 0;
  /** The `tick` of the first refused send, and of the latest refusal. */
  order = Infinity;
  refusedAt = 0;
  /** When the first attempt was sent that nothing has got through after. */
  began = 0;
  refusal: Answer | undefined;
  isPause = false;
  isHinted = false;
  /** How many probes were refused, and how long into the pause the latest refusal was. */
  probes = 0;
  age = 0;
  /** The fewest other attempts that the server was working on when it refused one. */
  busy = Infinity;

  /** `isHinted` is for a hint that holds other calls too. */
  hear({ order, at }: Flight, refusal: Answer, weight: number, isHinted: boolean): void {
    this.strikes += weight;
    this.refusal = refusal;
    this.order = Math.min(this.order, order);
    this.refusedAt = tick();
    this.age = Math.max(this.age, at - this.began);
    this.isHinted = isHinted;
    this.isPause ||= isHinted || this.strikes >= EVIDENCE;
  }

  /** When the next probe may go. None goes in the first `shortest` milliseconds. */
  probeAt(shortest: number): number {
    // The hold times the first probe. Gaps are for when the hint proves wrong.
    if (this.isHinted && !this.probes) return 0;
    const next = PROBES_MS.find((ms) => ms * MARGIN > Math.max(this.age + 1, shortest));
    return this.began + (next ? next * MARGIN : this.age + LONGEST_GAP_MS);
  }

  /** When a call that has been refused may try again, with nothing yet to show that there is room. */
  turnAt({ isAtRisk, refusals }: Claim, isQuick: boolean): number {
    // A bare 503 is as often a passing fault, and servers that limit with it refill within seconds.
    const isUnavailable = this.refusal?.result === 'unavailable';
    // Where the server has had room again at once, a first retry needs only its backoff.
    if (this.refusal?.hint || ((isQuick || isUnavailable) && refusals === 1)) return 0;
    const windows = WINDOWS_MS.filter((ms) => !isUnavailable || ms <= LONGEST_GAP_MS);
    const ahead = windows.map((ms) => ms * MARGIN).filter((ms) => ms > this.age + 1);
    // A last retry waits out the longest, unless the server took other calls a moment ago.
    const turn = isAtRisk && this.age >= SECOND_MS ? ahead.at(-1) : ahead[0];
    return this.began + (turn ?? 0);
  }
}
