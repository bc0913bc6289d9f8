// The one limit that guesses.
//
// It starts with four attempts, and doubles them while they are let in. A hint, or three refused
// calls that successes have not outweighed, begin a pause with single probes. When one gets through,
// sending resumes a little under what got through before. Each success is then a step up, and each
// lone refusal eight steps back. If slowing down does not help, the rate is dropped again.
import { CLIMB_PER_PAUSE, Estimate } from './estimate.js';
import {
  ADMISSION_MS,
  type Answer,
  amountOf,
  type Claim,
  type Limit,
  type Listener,
  MEMORY_MS,
  SHORT_WAIT_MS,
  tick,
  type WaitingFor,
} from './limit.js';
import { Spacing } from './spacing.js';
import { EVIDENCE, LONGEST_GAP_MS, Streak, WINDOWS_MS } from './streak.js';

/** Few enough for a limit of 3 a second, and enough for 1,600 calls in 9 round trips. */
const FIRST_WINDOW = 4;
/** The successes that outweigh a refusal. Servers that refuse under a fifth are thus never paused. */
const SUCCESSES_PER_STRIKE = 4;
/** The steps that a lone refusal takes back. A share of refusals under a ninth costs no speed. */
const STEPS_BACK = 8;
/** Bare 503s are an outage, and no limit, once nothing has got through for this long. */
const OUTAGE_MS = 5000;
/** Hardly any limit has a shorter window, so a faster burst is no proof of a faster rate. */
const [SECOND_MS] = WINDOWS_MS;

interface Flight {
  readonly claim: Claim;
  readonly at: number;
  readonly order: number;
  readonly isProbe: boolean;
  /** Whether the estimate held it back. A limit that is not being used must not grow. */
  readonly isAtLimit: boolean;
  /** The cost that the server took, which is none if it refused. */
  amount: number;
}

/** The time from the end of one pause to the end of the next. */
const newCycle = (began: number) => ({ began, order: tick(), amount: 0, passed: 0, refused: 0 });

export class LearnedRate implements Limit {
  estimate: Estimate | undefined;
  /** How long the server last took to have room again, or 0 if it has never run out. */
  lastPause = 0;
  readonly #onEstimate: (estimate: Estimate) => void;
  readonly #spacing = new Spacing();
  /** The attempts that may yet be refused, oldest first. Slow start bounds their number. */
  readonly #young = new Set<Flight>();
  #window: number;
  #inFlight = 0;
  /** The latest sends, which show what got through in the second before a pause. */
  #recent: Flight[] = [];
  #streak: Streak | undefined;
  #cycle = newCycle(-Infinity);
  /** The latest `tick` at which the server is known to have had room. */
  #openAt = 0;
  #passedAt = -Infinity;
  #answeredAt = -Infinity;
  #usedAt = 0;
  /** When the client last wanted to send more than it could. */
  #eagerAt = -Infinity;
  /** How long the server last took to refuse an attempt, and to serve one. */
  #roundTrip = 0;
  #latency = 0;
  #mayLearn = true;
  #isUnavailable = false;
  #reportsQuota = true;
  #mayBeConcurrency = true;
  /** The cuts in a row that did not put off the next pause, and what such runs have taught. */
  #futileCuts = 0;
  #tolerance = 1;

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
    return this.estimate && !this.estimate.isConcurrency ? this.estimate.value : Infinity;
  }

  get pause(): Streak | undefined {
    return this.#streak?.isPause ? this.#streak : undefined;
  }

  /** Whether the latest news is a refusal, so that the next attempt may well meet one too. */
  get isShut(): boolean {
    const streak = this.#streak;
    return !!streak && streak.refusedAt > this.#openAt && !(streak.isHinted && !streak.probes);
  }

  /** How many attempts, and how much cost, got through in the last second in which any did. */
  get lastSecond(): { attempts: number; amount: number } {
    const passed = this.#recent.filter(({ amount }) => amount);
    const last = passed.filter(({ at }) => at > (passed.at(-1)?.at ?? 0) - SECOND_MS);
    return { attempts: last.length, amount: last.reduce((sum, { amount }) => sum + amount, 0) };
  }

  /** Whether others have got through since this call was refused. Then it is no news that it is again. */
  isOwnFault({ refusals, refusedAt }: Claim, hint?: number): boolean {
    // Where there is a limit, a hint is about that.
    return refusals > 0 && this.#openAt > refusedAt && !this.pause && !(hint && this.lastPause);
  }

  /** Whether a 503 with no hint is a limit: it is while others get through, or still may. */
  isServing(time: number): boolean {
    return time < this.#passedAt + Math.max(OUTAGE_MS, EVIDENCE / this.rate);
  }

  /** Starts again from a few attempts, as after a hold that others met. */
  slowStart(window = FIRST_WINDOW): void {
    if (!this.estimate) this.#window = Math.min(this.#window, window);
  }

  wait(claim: Claim, time: number): number {
    const admission = Math.max(ADMISSION_MS, 2 * this.#roundTrip);
    for (const oldest of this.#young) {
      if (time < oldest.at + admission) {
        if (this.#young.size < (this.pause ? 1 : this.#window)) break;
        return oldest.at + admission - time;
      }
      this.#pass(oldest, time);
    }
    if (time > this.#usedAt + MEMORY_MS) this.#forget();

    const { pause, estimate } = this;
    const interval = amountOf(claim.cost) / this.rate;
    const turnAt = this.#waitsItsTurn(claim) ? this.#streak?.turnAt(claim) : undefined;
    if (pause) {
      const shortest = Math.min(Math.max(interval, this.lastPause / EVIDENCE), LONGEST_GAP_MS);
      return Math.max(pause.probeAt(shortest), turnAt ?? 0) - time;
    }
    if (
      estimate?.isConcurrency &&
      this.#inFlight >= Math.round(estimate.value) &&
      !claim.isNested
    ) {
      // Requests that hang must not jam the queue.
      if (this.#inFlight) return (this.#recent.at(-1)?.at ?? 0) + LONGEST_GAP_MS - time;
    }
    // A call that is running out of retries waits for the server to have room to spare.
    const spare = claim.refusals > 1 ? claim.refusals * interval : 0;
    return Math.max(this.#spacing.due + spare, turnAt ?? 0) - time;
  }

  count(claim: Claim, time: number): Listener {
    const amount = amountOf(claim.cost);
    const ms = amount / this.rate;
    const isAtLimit = this.estimate?.isConcurrency
      ? this.#inFlight + 1 >= Math.round(this.estimate.value)
      : ms > 0 && this.#spacing.due >= claim.since;
    const flight = { claim, at: time, order: tick(), isProbe: !!this.pause, isAtLimit, amount };
    const follows = this.#inFlight > 0 || time - this.#answeredAt <= this.#latency;
    if (follows || time > claim.since) this.#eagerAt = time;
    if (isAtLimit) this.#usedAt = time;
    this.#spacing.take(ms, claim.since, time);
    this.#young.add(flight);
    this.#inFlight++;
    if (!this.#streak && time > (this.#recent[0]?.at ?? time) + EVIDENCE * SECOND_MS) {
      this.#recent = this.#recent.filter(({ at }) => at > time - SHORT_WAIT_MS);
    }
    if (!flight.isProbe) this.#recent.push(flight);

    return (answer, answeredAt) => {
      this.#inFlight--;
      this.#answeredAt = answeredAt;
      if (answer.result === 'unsent') this.#spacing.due -= ms;
      this.#hear(flight, answer, answeredAt);
    };
  }

  #hear(flight: Flight, answer: Answer, time: number): void {
    const { result, hint, quotas } = answer;
    if (result === 'served') {
      this.#latency = time - flight.at;
      this.#reportsQuota = quotas.length > 0;
      this.#pass(flight, time);
      return;
    }
    flight.amount = 0;
    this.#young.delete(flight);
    if (result === 'unsent' || flight.order < this.#cycle.order) return;
    const isLimited = this.isServing(time) || (this.#inFlight > 0 && this.#passedAt === -Infinity);
    if (result === 'refused' || (result === 'unavailable' && (hint || isLimited))) {
      this.#refuse(flight, answer, time);
    } else if (flight.isProbe || result === 'unavailable') {
      // An outage is for the budget and the breaker.
      this.#streak = undefined;
    }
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
    this.#cycle.amount += flight.amount;
    this.#cycle.passed++;
    if (flight.isAtLimit && flight.order > this.#cycle.order) this.estimate?.step(1);
    if (this.#streak && flight.order > this.#streak.order) {
      this.#streak.strikes -= this.#tolerance / SUCCESSES_PER_STRIKE;
      if (this.#streak.strikes > 0 || (this.pause && this.estimate)) return;
      this.#streak = undefined;
      this.#openAt = tick();
    }
  }

  #refuse(flight: Flight, answer: Answer, time: number): void {
    const { claim, order, at, isProbe } = flight;
    this.#roundTrip = time - at;
    if (!isProbe && this.isOwnFault(claim, answer.hint)) return;

    this.#streak ??= new Streak();
    const streak = this.#streak;
    if (!streak.isPause && streak.refusedAt <= this.#openAt) [streak.began, streak.age] = [at, 0];
    if (isProbe) streak.probes++;
    streak.hear(answer, claim, order, at);
    streak.busy = Math.min(streak.busy, this.#inFlight);
    if (!streak.isPause) this.estimate?.step(-STEPS_BACK / this.#tolerance);
    this.#cycle.refused++;
    this.#usedAt = time;
    // An outage says nothing of a rate, and a quota that is reported needs no guessing.
    const isReported = this.#reportsQuota && answer.quotas.some(({ remaining }) => !remaining);
    this.#isUnavailable = answer.result === 'unavailable';
    this.#mayLearn = !isReported && !(this.#isUnavailable && answer.hint);
  }

  /** The server has room again. If it was a limit that we met, this measures it. */
  #reopen(streak: Streak, flight: Flight, time: number): void {
    const pause = flight.at - streak.began;
    // One call that is refused says little, unless that very call had to wait for long.
    if (!streak.isPause && !(flight.claim.refusals && pause >= SECOND_MS)) return;
    const isFrequent = flight.at - this.#cycle.began < Math.max(pause * CLIMB_PER_PAUSE, OUTAGE_MS);
    const isMany = streak.strikes >= EVIDENCE && !this.#isUnavailable;
    const isEager = this.#eagerAt > streak.began - SECOND_MS && this.lastSecond.attempts > 0;
    const isLimit = isMany || this.estimate || (isFrequent && this.#tolerance === 1);
    if (this.#mayLearn && isEager && isLimit) this.#measure(streak, pause, flight.at);
    if (isMany || streak.probes || !this.#cycle.passed) this.slowStart();

    this.lastPause = pause;
    this.#streak = undefined;
    this.#cycle = newCycle(flight.at);
    this.#recent = [flight];
    this.#spacing.due = Math.max(flight.at + flight.amount / this.rate, time);
  }

  #measure({ busy }: Streak, pause: number, time: number): void {
    const { estimate, lastSecond } = this;
    const { began, amount, passed, refused } = this.#cycle;
    const isFutile = estimate?.isBelowCeiling && pause <= SHORT_WAIT_MS;
    this.#futileCuts = isFutile ? this.#futileCuts + 1 : 0;
    if (this.#futileCuts > EVIDENCE) {
      this.#forget();
      this.#tolerance *= 2;
      return;
    }

    // A server that counts requests in flight is slow to serve, and refuses only while it is busy.
    const least = estimate?.isConcurrency ? Math.round(estimate.value) * 0.75 : 1;
    this.#mayBeConcurrency &&= this.#latency > 2 * this.#roundTrip && busy >= least;
    this.#mayBeConcurrency &&= this.#inFlight < busy;
    const isConcurrency = this.#mayBeConcurrency;
    // The more was refused, the deeper the cut, down to what got through over the whole cycle.
    const cut = Math.min(lastSecond.amount / SECOND_MS, (this.rate * passed) / (passed + refused));
    const rate = Math.max(cut || 0, Math.min(amount / (time - began), this.rate));
    this.estimate = new Estimate({
      ceiling: isConcurrency ? busy : rate,
      isConcurrency,
      attemptsPerMs: isConcurrency
        ? busy / this.#latency
        : (rate * lastSecond.attempts) / lastSecond.amount,
      pause,
      isBurst: this.rate === Infinity,
    });
    this.#window = Infinity;
    this.#onEstimate(this.estimate);
  }

  /** A call that may be the cause of its own refusals holds nobody up. */
  #waitsItsTurn(claim: Claim): boolean {
    if (!claim.refusals || !(this.pause || (this.isShut && !this.isOwnFault(claim)))) return false;
    // Where the server has always had room again at once, a first retry needs only its backoff.
    const isQuick = this.lastPause > 0 && this.lastPause < SHORT_WAIT_MS && !this.estimate;
    return !(isQuick && claim.refusals === 1);
  }

  #forget(): void {
    if (this.estimate) this.#window = FIRST_WINDOW;
    this.estimate = undefined;
    this.#futileCuts = 0;
  }
}
