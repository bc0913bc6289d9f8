// The one limit that guesses.
//
// It starts with four attempts, and doubles them while they are let in. A hint, or three refused
// calls that successes have not outweighed, begin a pause with single probes. When one gets through,
// sending resumes a little under what got through before. Each success is then a step up, and each
// lone refusal eight steps back. If slowing down does not help, the rate is dropped again.
import { Cycle, type Flight, SUCCESSES_PER_STRIKE } from '../learning/cycle.js';
import type { Estimate } from '../learning/estimate.js';
import { Pace } from '../learning/pace.js';
import { EVIDENCE, LONGEST_GAP_MS, Streak } from '../learning/streak.js';
import {
  ADMISSION_MS,
  type Answer,
  amountOf,
  type Claim,
  type Limit,
  type Listener,
  SECOND_MS,
  SHORT_WAIT_MS,
  tick,
  type WaitingFor,
} from './limit.js';

/** Few enough for a limit of 3 a second, and enough for 1,600 calls in 9 round trips. */
const FIRST_WINDOW = 4;

export class LearnedRate implements Limit {
  cycle = new Cycle(-Infinity);
  /** How long the server last took to have room again, or 0 if it has never run out. */
  lastPause = 0;
  readonly #onEstimate: (estimate: Estimate) => void;
  readonly #pace = new Pace();
  /** The attempts that may yet be refused, oldest first. The window bounds their number. */
  readonly #young = new Set<Flight>();
  #window: number;
  #inFlight = 0;
  #streak: Streak | undefined;
  /** The latest `tick` at which the server is known to have had room. */
  #openAt = 0;
  #sentAt = -Infinity;
  #passedAt = -Infinity;
  #answeredAt = -Infinity;
  /** When the client last wanted to send more than it could. */
  #eagerAt = -Infinity;
  /** How long the server last took to refuse an attempt, and to serve one. */
  #roundTrip = 0;
  #latency = 0;
  /** Whether the server has refused calls here and there, and has never run out of room. */
  #isNoisy = false;
  /** Whether there was a pause that more than one hint vouched for. */
  #hasRunOut = false;

  constructor(window: number | undefined, onEstimate: (estimate: Estimate) => void) {
    this.#window = window ?? FIRST_WINDOW;
    this.#onEstimate = onEstimate;
  }

  get name(): WaitingFor {
    if (this.pause || this.isShut) return 'hold';
    return this.rate < Infinity ? 'rate' : 'concurrency';
  }

  /** Cost per millisecond. */
  get rate(): number {
    return this.#pace.rate;
  }

  get pause(): Streak | undefined {
    return this.#streak?.isPause ? this.#streak : undefined;
  }

  /** Whether the latest news is a refusal, so that the next attempt may well meet one too. */
  get isShut(): boolean {
    const streak = this.#streak;
    return !!streak && streak.refusedAt > this.#openAt && !(streak.isHinted && !streak.probes);
  }

  /** Whether a refusal of this attempt is about its own call, so that its hint holds no other. */
  isOwnFault({ refusals, refusedAt }: Claim): boolean {
    if (this.#pace.estimate || this.#streak?.probes) return false;
    return this.#isNoisy || (refusals > 0 && this.#openAt > refusedAt);
  }

  /** Whether a 503 with no hint is a limit: it is while others get through, or still may. */
  isServing(time: number): boolean {
    if (this.#passedAt === -Infinity) return this.#inFlight > 0;
    return time < this.#passedAt + Math.max(LONGEST_GAP_MS, EVIDENCE / this.rate);
  }

  /** Starts again from a few attempts, as after a hold that others met. */
  slowStart(window = FIRST_WINDOW): void {
    if (!this.#pace.estimate) this.#window = Math.min(this.#window, window);
  }

  wait(claim: Claim, time: number): number {
    for (const oldest of this.#young) {
      const admittedAt = oldest.at + Math.max(ADMISSION_MS, 2 * this.#roundTrip);
      if (time >= admittedAt) this.#pass(oldest, time);
      else if (this.#young.size >= (this.#isWary ? 1 : this.#window)) return admittedAt - time;
      else break;
    }
    if (this.#pace.isStale(time)) this.#startOver();

    const { pause } = this;
    const interval = amountOf(claim.cost) / this.rate;
    const turnAt = this.#turnAt(claim, interval);
    if (pause) {
      const shortest = Math.min(Math.max(interval, this.lastPause / EVIDENCE), LONGEST_GAP_MS);
      return Math.max(pause.probeAt(shortest), turnAt) - time;
    }
    // Requests that hang must not jam the queue.
    if (this.#pace.isFull(this.#inFlight) && !claim.isNested)
      return this.#sentAt + LONGEST_GAP_MS - time;
    return Math.max(this.#pace.spacing.due, turnAt) - time;
  }

  count(claim: Claim, time: number): Listener {
    const amount = amountOf(claim.cost);
    const follows = this.#inFlight > 0 || time - this.#answeredAt <= this.#latency;
    if (!this.#isWary && (follows || time > claim.since)) this.#eagerAt = time;
    const ms = amount / this.rate;
    const isAtLimit = this.#pace.take(amount, claim, ++this.#inFlight, time);
    const flight = { claim, at: time, order: tick(), isProbe: !!this.pause, isAtLimit, amount };
    this.#sentAt = time;
    this.#young.add(flight);

    return (answer, answeredAt) => {
      this.#inFlight--;
      this.#answeredAt = answeredAt;
      if (answer.result === 'served') {
        this.#latency = answeredAt - time;
        this.#pass(flight, answeredAt);
      } else if (answer.result === 'unsent') this.#pace.spacing.due -= ms;
      else if (flight.order > this.cycle.order) this.#fail(flight, answer, answeredAt);
      this.#young.delete(flight);
    };
  }

  /** Whether the server may have no room, so that attempts go one at a time. */
  get #isWary(): boolean {
    return !!this.pause || (this.isShut && !this.#isNoisy);
  }

  /** When a refused call may try again. */
  #turnAt(claim: Claim, interval: number): number {
    if (!claim.refusals) return 0;
    const isQuick = this.lastPause > 0 && this.lastPause < SHORT_WAIT_MS;
    const turnAt = (this.#isWary && this.#streak?.turnAt(claim, isQuick)) || 0;
    // A call that would be lost goes only once the server has had a rest.
    const rest = Math.min(this.lastPause + 2 * interval, claim.patience);
    const restedAt = claim.isAtRisk && this.#hasRunOut ? this.#passedAt + rest : 0;
    return Math.max(Math.min(turnAt, claim.since + claim.patience), restedAt);
  }

  /** The server has let an attempt in. */
  #pass(flight: Flight, time: number): void {
    if (!this.#young.delete(flight)) return;
    const streak = this.#streak;
    const reopens = streak && streak.refusedAt > this.#openAt && flight.order > streak.refusedAt;
    this.#openAt = Math.max(this.#openAt, flight.order);
    this.#passedAt = time;
    // As in TCP, a window that is mostly empty has not been put to the test.
    if (this.#window <= 2 * (this.#inFlight + 1)) this.#window++;
    if (reopens) this.#reopen(streak, flight, time);
    this.cycle.pass(flight);
    if (flight.isAtLimit && flight.order > this.cycle.order) this.#pace.stepUp(flight);

    if (!this.#streak || flight.order < this.#streak.order) return;
    // A request on a new connection is overtaken by many, so a long hint takes more to outweigh.
    const isGrave = (this.#streak.refusal?.hint ?? 0) > SHORT_WAIT_MS;
    this.#streak.strikes -= 1 / SUCCESSES_PER_STRIKE ** (isGrave ? 2 : 1);
    if (this.#streak.strikes > 0 || (this.pause && this.#pace.estimate)) return;
    this.#streak = undefined;
    this.#isNoisy = !this.#hasRunOut && !this.#pace.estimate;
  }

  #fail(flight: Flight, answer: Answer, time: number): void {
    const { claim, at, isProbe } = flight;
    const isUnavailable = answer.result === 'unavailable';
    if (answer.result !== 'refused' && !(isUnavailable && (answer.hint || this.isServing(time)))) {
      // An outage is for the budget and the breaker.
      if (isProbe || isUnavailable) this.#streak = undefined;
      return;
    }
    this.#streak ??= new Streak();
    const streak = this.#streak;
    if (!streak.isPause && streak.refusedAt <= this.#openAt) [streak.began, streak.age] = [at, 0];
    if (isProbe) streak.probes++;
    // A call that is refused again may be the cause itself. So it counts once, or twice at a limit.
    const isNews =
      claim.refusedAt < this.cycle.order || (!!this.#pace.estimate && claim.refusals < 2);
    const holdsOthers = !!answer.hint && !this.isOwnFault(claim);
    streak.hear(flight, answer, isNews ? this.#pace.weight : 0, holdsOthers);
    streak.busy = Math.min(streak.busy, this.#inFlight);
    if (isNews && !streak.isPause) this.#pace.stepBack();
    streak.isPause ||= !!this.#pace.estimate?.isTooHigh(streak.strikes);
    // Probes show how long a pause is, and nothing of how low the limit is.
    if (!isProbe) this.cycle.refused++;
    this.#roundTrip = time - at;
  }

  /** The server has room again. If it was a limit that we met, this measures it. */
  #reopen(streak: Streak, flight: Flight, time: number): void {
    const pause = flight.at - streak.began;
    // One call that is refused says little, unless that very call had to wait for long.
    if (!streak.isPause && !(flight.claim.refusals && pause >= SECOND_MS && !this.#isNoisy)) return;
    const isMany = streak.strikes >= EVIDENCE;
    this.#hasRunOut ||= isMany || streak.probes > 0 || !streak.isHinted;
    if (this.#isLimit(streak, pause)) this.#measure(streak, pause, flight.at);
    if (isMany || streak.probes || !this.cycle.passed) this.slowStart();

    this.lastPause = pause;
    this.#isNoisy = false;
    this.#streak = undefined;
    this.cycle = new Cycle(flight.at, this.cycle);
    this.#pace.spacing.due = Math.max(flight.at + flight.amount / this.rate, time);
  }

  /** Whether a pause is evidence of a rate. */
  #isLimit({ strikes, began, refusal }: Streak, pause: number): boolean {
    const { passed, excess } = this.cycle;
    // A client that was not trying to go faster has found no ceiling.
    if (!passed || this.#eagerAt < began - SECOND_MS) return false;
    if (refusal?.result === 'unavailable' && refusal.hint) return false;
    // The first time, a 503 may be an outage, and a quota may not have been known yet.
    const isExplained =
      refusal?.result === 'unavailable' || refusal?.quotas.some(({ remaining }) => !remaining);
    if (!this.lastPause) return strikes >= EVIDENCE && !isExplained;
    // Two short hints in a row may be one call's bad luck, so they do not make a long pause.
    const isCostly = (refusal?.hint || pause) > SHORT_WAIT_MS || excess >= EVIDENCE;
    return !!this.#pace.estimate || strikes >= EVIDENCE || (isCostly && this.#pace.weight === 1);
  }

  #measure({ busy }: Streak, pause: number, endedAt: number): void {
    const { lastPause } = this;
    const latency = this.#latency;
    // A server that counts requests in flight is slow to serve, and has room again once one ends.
    const concurrency = latency > 2 * this.#roundTrip && this.#inFlight <= busy ? busy : undefined;
    this.#pace.revise({ cycle: this.cycle, endedAt, pause, lastPause, concurrency, latency });
    const { estimate } = this.#pace;
    if (!estimate) this.#startOver();
    else {
      this.#window = Infinity;
      this.#onEstimate(estimate);
    }
  }

  #startOver(): void {
    this.#pace.forget();
    this.#window = FIRST_WINDOW;
    this.#hasRunOut = false;
  }
}
