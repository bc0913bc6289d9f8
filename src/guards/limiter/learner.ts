// The rule by which a limiter finds a limit that it was not told.
//
// It starts with a few attempts in flight and doubles them. At a 429 it pauses until a probe gets
// through, and measures what the server took just before. It resumes a little under that, and climbs
// back up, slowly at first and then ever faster, until the next 429.
import { now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import {
  type Curve,
  concurrencyClimb,
  type Estimate,
  rateClimb,
  search,
  UNLIMITED,
} from './estimate.js';
import type { Feedback } from './feedback.js';
import { InFlight, SHORTEST_PERIOD_MS } from './in-flight.js';
import { LONGEST_GAP_MS, Pause } from './pause.js';
import { SendLog, SHORTEST_WINDOW_MS } from './send-log.js';
import { Spacing } from './spacing.js';
import { Tolerance } from './tolerance.js';
import type { Waiter } from './waiters.js';

/** Few enough for a limit of 3 a second, and enough for 1,600 calls in 12 round trips. */
export const FIRST_WINDOW = 4;
/** Past this the window grows by half in each round trip, which halves the overshoot at a limit. */
const DOUBLES_UNTIL = 32;
/** An overdue attempt was not throttled, so it widens the window, but by less than a success. */
const OVERDUE_CREDIT = 0.25;
/** A server can only be counting requests in flight if it serves them slower than it refuses them. */
const BUSY_LATENCY_RATIO = 2;

/** One attempt, from its send until its outcome. */
export interface Flight {
  readonly sentAt: number;
  /** A round ends when a pause begins or ends. Answers from an earlier round are old news. */
  readonly round: number;
  /** The pause in which it is a probe. */
  readonly probeOf: Pause | undefined;
  /** Whether it had to wait for the estimate. A limit that is not being used must not grow. */
  readonly atLimit: boolean;
  /** Takes it out of what got through. */
  strike(): void;
  giveBack(): void;
}

/** What the limiter has learned of one key's limit. */
export class Learner {
  readonly inFlight = new InFlight();
  estimate: Estimate = UNLIMITED;
  pause: Pause | undefined;
  /** Whether the latest news was a 429, so that the next attempt may well meet one too. */
  isWary = false;
  readonly #log = new SendLog();
  readonly #spacing = new Spacing();
  readonly #tolerance = new Tolerance();
  readonly #onEstimate: (estimate: Estimate) => void;
  /** The attempts that slow start allows in flight. */
  #window: number;
  #curve: Curve | undefined;
  #climbed = 0;
  #round = 0;
  #sentInRound = 0;
  #sentAt = 0;
  /** How long the server last took to have room again. */
  #lastPause = 0;
  #passedSinceResume = false;

  constructor(window: number, onEstimate: (estimate: Estimate) => void) {
    this.#window = window;
    this.#onEstimate = onEstimate;
  }

  /**
   * Milliseconds until the waiter may go, if no more than `room` attempts are to be in flight.
   * It is asked only while there is no hold.
   */
  wait(waiter: Waiter, room: number): number {
    const { inFlight } = this;
    // In a pause, slow answers are what we are waiting for.
    const period = this.pause ? LONGEST_GAP_MS : SHORTEST_PERIOD_MS;
    const overdue = inFlight.expire(period);
    this.#window += overdue * OVERDUE_CREDIT;
    if (this.pause && this.#endsUnanswered(this.pause, overdue)) this.#resume(now());

    const { pause, estimate } = this;
    // A server that counts requests in flight counts the overdue ones too.
    const isFull =
      inFlight.total >= (pause?.busy ?? estimate.concurrency) ||
      inFlight.active + 1 > Math.min(room, this.#window);
    if (isFull && inFlight.active) return inFlight.untilNextPeriod(period);
    if (pause) return pause.wait(waiter);
    // A call that is running out of retries waits for the server to have room to spare.
    const { throttled, cost } = waiter;
    const spare = throttled > 1 ? (2 * cost) / estimate.rate : 0;
    const quiet = throttled > 2 ? this.#sentAt + this.#lastPause - now() : 0;
    return Math.max(this.#spacing.wait + spare, quiet);
  }

  /** Call it before the attempt is added to `inFlight`. */
  take({ cost, since, throttled }: Waiter): Flight {
    const { pause, estimate } = this;
    const sentAt = now();
    const round = this.#round;
    this.#sentAt = sentAt;
    if (pause) {
      pause.probesOut++;
      const giveBack = pause.takeProbe();
      return { sentAt, round, probeOf: pause, atLimit: false, strike: noop, giveBack };
    }
    const ms = cost / estimate.rate;
    const atRate = (this.#spacing.take(ms, since) || throttled > 1) && ms > 0;
    const atLimit = atRate || this.inFlight.total + 1 >= estimate.concurrency;
    const strike = this.#log.add(cost);
    this.#sentInRound++;
    const giveBack = (): void => {
      strike();
      this.#spacing.giveBack(ms);
    };
    return { sentAt, round, probeOf: undefined, atLimit, strike, giveBack };
  }

  /** `isLimit` is whether a 429 would tell of a limit that the quota headers do not. */
  report(flight: Flight, { result, hint }: Feedback, cost: number, isLimit: boolean): void {
    if (result === 'throttled' || result === 'unavailable') {
      this.#throttled(flight, hint, cost, isLimit && result === 'throttled');
      return;
    }
    if (result === 'passed') this.inFlight.served(now() - flight.sentAt);
    if (flight.round === this.#round) {
      this.isWary = false;
      if (this.pause) this.#resume(flight.sentAt, cost);
      else if (result === 'passed') this.#grow(flight);
    }
    if (result === 'passed') this.#passedSinceResume = true;
  }

  /** Starts again from a few attempts, as after a hold that others met. */
  slowStart(): void {
    this.#window = Math.min(this.#window, FIRST_WINDOW);
  }

  /** Ends a pause, and draws no conclusion from it. */
  endPause(): void {
    if (!this.pause) return;
    this.#lastPause = Math.min(now() - this.pause.began, LONGEST_GAP_MS);
    this.pause = undefined;
    this.isWary = this.#passedSinceResume = false;
    this.#round++;
    this.#sentInRound = 0;
    this.slowStart();
  }

  #endsUnanswered({ isHinted, isLimit, probes, probesOut }: Pause, overdue: number): boolean {
    // A probe that hangs was not throttled.
    if (overdue && probesOut) return true;
    // A server that was serving us is taken at its word, which saves a probe's round trip.
    return isHinted && isLimit && !probes && this.#passedSinceResume;
  }

  #grow({ atLimit }: Flight): void {
    this.#tolerance.passed();
    // As in TCP, a window that is mostly empty has not been put to the test.
    if (this.#window <= 2 * (this.inFlight.total + 1)) {
      this.#window += this.#window < DOUBLES_UNTIL ? 1 : 0.5;
    }
    if (this.#curve && atLimit) this.estimate = this.#curve(++this.#climbed);
  }

  #throttled(flight: Flight, hint: number, cost: number, isLimit: boolean): void {
    const { total } = this.inFlight;
    const { pause } = this;
    flight.strike();
    if (flight.round !== this.#round) {
      // Those that were sent with the first one were not being served either.
      if (pause) pause.busy = Math.max(total, pause.busy - 1);
      return;
    }
    this.isWary = true;
    if (pause) {
      pause.leastBusy = Math.min(pause.leastBusy, total);
      pause.throttled(flight.sentAt, hint, true);
    } else if (!isLimit || !this.#tolerance.excuses()) {
      // With no rate yet, guess that half of this round got through, in a window of a second.
      const guess = (2 * SHORTEST_WINDOW_MS) / Math.max(this.#sentInRound, FIRST_WINDOW);
      this.pause = new Pause(flight.sentAt, cost / this.estimate.rate || guess, total, isLimit);
      this.pause.throttled(flight.sentAt, hint, false);
      this.#round++;
    }
  }

  /** Ends the pause, since the server had room at the time `by`, perhaps for a probe of `cost`. */
  #resume(by: number, cost = 0): void {
    const curve = this.pause?.isLimit && this.#measure(this.pause, by);
    this.endPause();
    if (curve) {
      this.#curve = this.#tolerance.slowDown(this.estimate.rate) ? curve : undefined;
      this.#climbed = 0;
      if (this.#curve) this.#window = Infinity;
      this.estimate = this.#curve?.(0) ?? UNLIMITED;
      this.#onEstimate(this.estimate);
    }
    if (cost) this.#log.add(cost);
    this.#spacing.restart(Math.max(0, by + cost / this.estimate.rate - now()));
  }

  #measure(pause: Pause, by: number): Curve | undefined {
    const { latency } = this.inFlight;
    const throughput = this.#log.measure(pause.reopened(by), latency);
    if (!throughput) return undefined;
    const { rate } = this.estimate;
    if (rate < Infinity) return rateClimb(throughput, rate, this.#climbed);

    // The first burst says nothing of the rate, and must not raise the next measurement too.
    this.#log.forget(now() - SHORTEST_WINDOW_MS);
    // Being throttled with fewer in flight than we had cut down to shows that the limit is a rate.
    const curve = concurrencyClimb(pause.busy, latency);
    const isConcurrency =
      latency > pause.roundTrip * BUSY_LATENCY_RATIO &&
      pause.busy >= (this.#curve?.(0).concurrency ?? 1) &&
      pause.leastBusy >= curve(0).concurrency;
    return isConcurrency ? curve : search(throughput);
  }
}
