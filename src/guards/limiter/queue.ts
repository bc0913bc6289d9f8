import { after, now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import type { Hold } from '../holds/hold.js';
import type { HeldState, Holds } from '../holds/holds.js';
import { SleepWatch } from '../holds/sleep.js';
import { SERVED } from './answer.js';
import type { LimiterError } from './error.js';
import { Exit, type Given, type Turn } from './exit.js';
import { inLine, Lane, type Waiter } from './lane.js';
import { LONGEST_GAP_MS } from './learning/streak.js';
import { LearnedRate } from './limits/learned-rate.js';
import {
  type Answer,
  amountOf,
  type Limit,
  longestWait,
  MEMORY_MS,
  SHORT_WAIT_MS,
  tick,
  type WaitingFor,
} from './limits/limit.js';
import { ReportedQuota } from './limits/reported-quota.js';
import { Routes } from './routes.js';
import { IS_WORKERS } from './workers.js';

/** The weight of the newest answer in the usual time that one takes, as in TCP. */
const LATENCY_WEIGHT = 1 / 8;

/** A waiter as the queue deals with it. */
export interface Entrant extends Waiter {
  readonly keepsProcessAlive: boolean;
  /** Gets its slot, or the reason why it was turned away. */
  wake(answer: Slot | LimiterError | 'too-late'): void;
}

/** Leave to send one attempt. */
export interface Slot extends Turn {
  /** Whether it goes into a hold, to check that. */
  readonly isProbe: boolean;
  /** The lane that it was given in. Its route may move before it is sent. */
  readonly lane: Lane<Entrant>;
  /** The `tick` at which it was given. */
  readonly order: number;
  /** Returns the lane that the answer is about. Nobody else is let out until the next `update`. */
  release(answer: Answer): Lane<Entrant>;
}

/** Queues the attempts of one key. It asks every limit, and sends the next when all agree. */
export class Queue implements HeldState {
  readonly given: Given;
  routes: Routes<Entrant>;
  size = 0;
  /** For diagnostics, which must not name the key: that may be a secret. */
  origin: string | undefined;
  readonly #limits: readonly Limit[];
  readonly #createHold: () => Hold;
  readonly #publish: Holds<Queue>['publish'];
  readonly #sleep = new SleepWatch();
  #exit: Exit | undefined;
  #keepingAlive = 0;
  #cancelTimer = noop;
  #isUpdateDue = false;
  #usedAt = now();
  /** The mean time that an answer takes, and how far one strays from it. */
  #latency: number | undefined;
  #deviation = 0;

  constructor(createHold: () => Hold, publish: Holds<Queue>['publish'], given: Given) {
    this.#publish = publish;
    this.given = given;
    this.#limits = [given.concurrency, ...given.rates];
    this.#createHold = createHold;
    this.routes = this.#newRoutes(createHold());
  }

  get hold(): Hold {
    return this.routes.shared.hold;
  }

  get exit(): Exit {
    this.#exit ??= new Exit(this.given);
    return this.#exit;
  }

  get inUse(): boolean {
    const { inFlight, kept } = this.given.concurrency;
    return this.size + inFlight + kept > 0;
  }

  /** A key that has met a limit is kept for longer, since that took refusals to learn. */
  get disposable(): boolean {
    const time = now();
    const isOver = ({ hold, learned }: Lane<Entrant>): boolean =>
      hold.isOverFor(LONGEST_GAP_MS) &&
      time > this.#usedAt + (learned.lastPause || learned.pause ? MEMORY_MS : LONGEST_GAP_MS);
    return [...this.routes.lanes].every(isOver) && this.given.rates.every((r) => r.isRested(time));
  }

  /** The waiter is woken before this returns, if it can go or must be turned away at once. */
  add(waiter: Entrant): void {
    if (this.#sleep.slept()) for (const lane of this.routes.lanes) lane.quota.forget();
    this.checkRoutes(() => [waiter]);
    const lane = this.routes.laneOf(waiter);
    lane.add(waiter);
    this.#tally(waiter, 1);
    // Calls that were let out during a long loop of new ones would all leave together at its end.
    if (this.size > 1) this.updateSoon();
    else this.update();
    this.#turnAway(lane);
    // Its retry was logged with the backoff alone, and no pause of the lane explains the rest.
    const ms = waiter.refusals && !lane.isStopped ? lane.learned.wait(waiter, now()) : 0;
    if (ms > SHORT_WAIT_MS) this.publish('paused', { retryAfter: Math.ceil(ms) });
  }

  remove(waiter: Entrant): boolean {
    const wasWaiting = [...this.routes.lanes].some((lane) => lane.delete(waiter));
    if (wasWaiting) this.#tally(waiter, -1);
    return wasWaiting;
  }

  updateSoon(): void {
    if (this.#isUpdateDue) return;
    this.#isUpdateDue = true;
    Promise.resolve().then(() => {
      this.#isUpdateDue = false;
      this.update();
    });
  }

  update(): void {
    const wait = this.#letOut();
    for (const lane of this.routes.lanes) this.#turnAway(lane);
    if (IS_WORKERS) return;
    this.#cancelTimer();
    this.#cancelTimer = this.size ? after(wait, () => this.update(), !this.#keepingAlive) : noop;
  }

  /** Gives other routes a chance, if the shared lane has been stopped. */
  checkRoutes(waiters: () => Entrant[]): void {
    const { hold, quota, learned } = this.routes.shared;
    const time = now();
    const ms = Math.max(hold.remaining, quota.emptyFor(time));
    if (ms || learned.pause) this.routes.check(waiters, ms, time);
  }

  /** Forgets all that was learned. */
  forget(): void {
    const waiters = [...this.routes.lanes].flatMap((lane) => lane.waiters);
    this.routes = this.#newRoutes(this.hold);
    for (const waiter of waiters) this.routes.shared.add(waiter);
  }

  /** What the first in line is waiting for, and for how long if that is a pause. */
  get obstacle(): { waitingFor: WaitingFor; pausedFor?: number } | undefined {
    const time = now();
    const [first] = [...this.routes.lanes].flatMap((lane) => this.#nextOf(lane) ?? []).sort(inLine);
    if (!first) return undefined;
    const { hold, quota, learned, limits } = this.routes.laneOf(first);
    if (hold.remaining) {
      const isQuota = !learned.pause && quota.emptyFor(time) > 0;
      return { waitingFor: isQuota ? 'quota' : 'hold', pausedFor: Math.ceil(hold.remaining) };
    }
    const limit = [...limits, ...this.#limits].find((each) => each.wait(first, time) > 0);
    // With none in the way here, it waits for its share of the fleet's limit.
    if (limit?.name !== 'hold') return { waitingFor: limit?.name ?? 'rate' };
    return { waitingFor: 'hold', pausedFor: Math.ceil(limit.wait(first, time)) };
  }

  /** Whether a wait has left it too little time. Its caller would never hear what came of it. */
  isTooLate({ deadline }: Entrant, time: number): boolean {
    return deadline - time <= (this.#latency ?? 0) + 2 * this.#deviation;
  }

  publish(state: string, details?: object): void {
    this.#publish(this.origin, state, details);
  }

  /** Returns the milliseconds until the next waiter may go. */
  #letOut(): number {
    for (;;) {
      const time = now();
      let soonest = Infinity;
      let next: { waiter: Entrant; lane: Lane<Entrant> } | undefined;
      for (const lane of this.routes.lanes) {
        const waiter = this.#nextOf(lane);
        if (!waiter) continue;
        const wait = waitIn(lane, waiter, time);
        if (wait > 0) soonest = Math.min(soonest, wait);
        else if (!next || inLine(waiter, next.waiter) < 0) next = { waiter, lane };
      }
      if (!next) return soonest;

      const { waiter, lane } = next;
      let wait = longestWait(this.#limits, waiter, time);
      if (waiter.hasMissedTurn) wait = Math.max(wait, this.exit.wait(waiter, time));
      if (wait <= 0 && time > waiter.since + 1 && this.isTooLate(waiter, time)) {
        this.#wake(waiter, 'too-late');
        continue;
      }
      for (const rate of this.given.rates) if (wait <= 0) wait = rate.reserve(waiter);
      if (wait > 0) return Math.min(soonest, wait);
      this.#wake(waiter, this.#takeSlot(waiter, lane, time));
    }
  }

  #nextOf(lane: Lane<Entrant>): Entrant | undefined {
    return lane.next(this.given.concurrency.keepsOrder && !!lane.learned.pause?.isHinted, now());
  }

  #takeSlot(waiter: Entrant, lane: Lane<Entrant>, sentAt: number): Slot {
    const giveBackProbe = lane.hold.remaining ? lane.hold.takeProbe() : undefined;
    const isBorrowed = this.given.concurrency.isFull;
    const given = this.#limits.map((limit) => limit.count(waiter, sentAt));
    const own = lane.limits.map((limit) => limit.count(waiter, sentAt));
    const order = tick();

    const release: Slot['release'] = (answer) => {
      const time = now();
      if (answer.result === 'unsent') giveBackProbe?.();
      if (answer.result === 'served') this.#timeAnswer(time - sentAt);
      const about = this.routes.sort(waiter, answer, order, time);
      about.usedAt = this.#usedAt = time;
      for (const hear of given) hear(answer, time);
      // The route may have moved, and its old lane must not learn the limit of the new one.
      const isElsewhere = about.signature !== lane.signature || !this.routes.lanes.has(lane);
      for (const hear of own) hear(isElsewhere ? SERVED : answer, time);
      if (isElsewhere) for (const limit of about.limits) limit.count(waiter, sentAt)(answer, time);
      return about;
    };
    return {
      isProbe: !!giveBackProbe,
      isBorrowed,
      givenAt: sentAt,
      listeners: given,
      lane,
      order,
      release,
    };
  }

  #timeAnswer(ms: number): void {
    const mean = this.#latency ?? ms;
    this.#deviation += (Math.abs(ms - mean) - this.#deviation) * LATENCY_WEIGHT;
    this.#latency = mean + (ms - mean) * LATENCY_WEIGHT;
  }

  #turnAway(lane: Lane<Entrant>): void {
    for (const [waiter, error] of lane.overdue(now())) this.#wake(waiter, error);
  }

  #wake(waiter: Entrant, answer: Parameters<Entrant['wake']>[0]): void {
    if (this.remove(waiter)) waiter.wake(answer);
  }

  #tally({ keepsProcessAlive, cost }: Entrant, sign: 1 | -1): void {
    this.size += sign;
    if (keepsProcessAlive) this.#keepingAlive += sign;
    for (const given of this.given.rates) {
      // Sums of fractional costs drift.
      given.backlog = this.size && given.backlog + sign * amountOf(cost, given.rate.unit);
    }
  }

  #newRoutes(hold: Hold): Routes<Entrant> {
    return new Routes(this.#newLane(hold), () => this.#newLane(this.#createHold()));
  }

  /** What was given is where a lane starts. */
  #newLane(hold: Hold): Lane<Entrant> {
    const { rates, concurrency } = this.given;
    const isTold = rates.length > 0 || concurrency.most < Infinity;
    const learned = new LearnedRate(isTold ? Infinity : undefined, ({ isConcurrency, value }) =>
      this.publish(
        'learned',
        isConcurrency ? { concurrency: Math.round(value) } : { rate: value * 1000 },
      ),
    );
    const lane = new Lane<Entrant>(hold, new ReportedQuota(rates.length > 0), learned);
    lane.usedAt = now();
    return lane;
  }
}

/** In a hold, only the probe that checks it may go. A refused call keeps its last retry for the end. */
function waitIn({ hold, limits }: Lane<Entrant>, waiter: Waiter, time: number): number {
  const held = hold.remaining;
  if (!held) return longestWait(limits, waiter, time);
  return waiter.refusals && waiter.isLast ? held : Math.min(held, hold.untilProbe);
}
