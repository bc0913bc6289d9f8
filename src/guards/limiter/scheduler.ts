import { publish } from '../../core/diagnostics.js';
import { now } from '../../core/time.js';
import type { Hold } from '../hold.js';
import type { HeldState } from '../holds.js';
import type { Ceiling } from './ceiling.js';
import { LimiterError } from './error.js';
import type { Feedback } from './feedback.js';
import { FIRST_WINDOW, Learner } from './learner.js';
import { ReportedQuota } from './quota.js';
import { type Waiter, Waiters } from './waiters.js';

/** A reset in whole seconds can make the hold for a minute's window a little over a minute. */
const HOLD_SLACK = 1.1;
/** How long an idle key is kept, for retries that are backing off and for the next batch. */
const LINGER_MS = 10_000;
/** How long one is kept if it has met a limit, which took 429s to learn. */
const LEARNED_LINGER_MS = 600_000;

/** Leave to send one attempt. */
export interface Slot {
  /** Whether it goes into a hold, to check that. */
  readonly isProbe: boolean;
  /** Nobody else is let out until the next `update`. An attempt that was cancelled gives nothing. */
  release(feedback: Feedback | 'unsent' | undefined): void;
}

/** What the limiter was told. */
export interface Bounds {
  readonly ceiling: Ceiling | undefined;
  readonly concurrency: number | undefined;
  readonly maxQueue: number;
}

export const isTooLong = (hold: Hold, longestWait: number): boolean =>
  hold.remaining > longestWait * HOLD_SLACK;

export const heldError = ({ remaining }: Hold): LimiterError => {
  const ms = Math.ceil(remaining);
  return new LimiterError(`the server asked for a pause of ${ms} ms more`, ms);
};

/**
 * Queues the attempts of one key. The next one goes when all agree: the hold, the bounds that were
 * given, the quota that the server reports, and the limit that has been learned.
 */
export class Scheduler implements HeldState {
  readonly hold: Hold;
  readonly waiters = new Waiters();
  readonly learner: Learner;
  /** For diagnostics, which must not name the key: that may be a secret. */
  origin: string | undefined;
  readonly #bounds: Bounds;
  readonly #quota: ReportedQuota;
  #usedAt = now();
  #wasHeldUntil = 0;
  #isUpdateDue = false;

  constructor(hold: Hold, bounds: Bounds) {
    this.hold = hold;
    this.#bounds = bounds;
    const window = bounds.concurrency ?? (bounds.ceiling ? Infinity : FIRST_WINDOW);
    this.learner = new Learner(window, ({ rate, concurrency }) =>
      this.#publish('learned', concurrency < Infinity ? { concurrency } : { rate: rate * 1000 }),
    );
    this.#quota = new ReportedQuota(this.learner.inFlight);
  }

  get inUse(): boolean {
    return this.waiters.size > 0 || this.learner.inFlight.total > 0;
  }

  get disposable(): boolean {
    const { estimate, pause } = this.learner;
    const hasLearned = pause || Math.min(estimate.rate, estimate.concurrency) < Infinity;
    return (
      now() > this.#usedAt + (hasLearned ? LEARNED_LINGER_MS : LINGER_MS) &&
      this.hold.isOverFor(LINGER_MS) &&
      (this.#bounds.ceiling?.isRested ?? true)
    );
  }

  /** The waiter is woken before this returns, if it can go or must be turned away at once. */
  add(waiter: Waiter): void {
    const { waiters } = this;
    const { maxQueue } = this.#bounds;
    waiters.add(waiter);
    // Calls that were let out during a long loop of new ones would all leave together at its end.
    if (waiters.size > 1) this.updateSoon();
    else this.update();
    this.#turnAway();
    // A retry was let in once already, and the queue's bound must not cost it its outcome.
    if (waiters.size > maxQueue && !waiter.call.attempts) {
      this.#wake(waiter, new LimiterError(`the limiter's queue is full (maxQueue: ${maxQueue})`));
    }
  }

  remove(waiter: Waiter): void {
    if (this.waiters.delete(waiter)) this.updateSoon();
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
    const wait = this.hold.remaining ? this.#whileHeld() : this.#letOut();
    this.#turnAway();
    this.waiters.inLine.wakeIn(wait, () => this.update());
  }

  /** Returns the milliseconds until there is more to do. */
  #whileHeld(): number {
    const { hold, learner } = this;
    if (this.#wasHeldUntil <= now()) {
      this.#publish('held', { retryAfter: Math.ceil(hold.remaining) });
    }
    this.#wasHeldUntil = hold.until;
    // Neither explains a hold that another worker met, after which all return at once.
    if (!learner.pause && !this.#quota.isEmpty) learner.slowStart();

    const prober = this.waiters.byTurn.top;
    if (!hold.untilProbe && prober?.mayProbe && !this.#isFull) {
      this.#wake(prober, this.#takeSlot(prober, hold.takeProbe()));
    }
    return Math.min(hold.remaining, hold.untilProbe || Infinity);
  }

  /** Returns the milliseconds until the next waiter may go. */
  #letOut(): number {
    const { waiters, learner } = this;
    const { ceiling } = this.#bounds;
    const quota = this.#quota;
    this.#wasHeldUntil = 0;
    for (;;) {
      const next = (learner.isWary ? waiters.byTurn : waiters.inLine).top;
      if (!next || this.#isFull) return Infinity;
      const { cost } = next;
      const own = Math.max(learner.wait(next, quota.room), quota.wait, ceiling?.wait(cost) ?? 0);
      if (own > 0) return own;
      const fleet = ceiling?.claim(cost, Math.max(cost, waiters.backlog));
      if (fleet) return fleet;
      this.#wake(next, this.#takeSlot(next));
    }
  }

  get #isFull(): boolean {
    return this.learner.inFlight.total >= (this.#bounds.concurrency ?? Infinity);
  }

  /** Ends the waits that are longer than their calls accept. */
  #turnAway(): void {
    const { hold, waiters } = this;
    const { pause } = this.learner;
    for (let next = waiters.byDeadline.top; next; next = waiters.byDeadline.top) {
      if (!hold.remaining || next.deadline >= hold.until) break;
      this.#wake(next, heldError(hold));
    }
    for (let next = waiters.byLongestWait.top; next; next = waiters.byLongestWait.top) {
      if (isTooLong(hold, next.longestWait)) {
        this.#wake(next, heldError(hold));
      } else if (pause?.isHopeless(next.longestWait)) {
        const seconds = Math.round((now() - pause.began) / 1000);
        const retryAfter = Math.ceil(Math.max(hold.remaining, pause.untilProbe));
        const why = `the server has turned every request away for ${seconds} s`;
        this.#wake(next, new LimiterError(why, retryAfter));
      } else break;
    }
  }

  #wake(waiter: Waiter, answer: Slot | LimiterError): void {
    if (this.waiters.delete(waiter)) waiter.wake(answer);
  }

  #takeSlot(waiter: Waiter, giveBackProbe?: () => void): Slot {
    const { cost, since } = waiter;
    const { learner } = this;
    const { inFlight } = learner;
    const quota = this.#quota;
    const wasBlind = !quota.isKnown;
    const giveBackCost = this.#bounds.ceiling?.take(cost, since);
    const flight = learner.take(waiter);
    const period = inFlight.add();
    const giveBackQuota = quota.take(since);

    const release: Slot['release'] = (feedback) => {
      const wasOverdue = inFlight.remove(period);
      this.#usedAt = now();
      if (flight.probeOf) flight.probeOf.probesOut--;
      if (feedback === 'unsent') {
        giveBackProbe?.();
        giveBackCost?.();
        giveBackQuota();
        flight.giveBack();
      } else if (feedback) {
        const { result, quotas } = feedback;
        if (result === 'passed' || quotas.length) {
          quota.report(quotas, { cost, sentAt: flight.sentAt, wasOverdue });
        }
        // Had we seen the quota, this attempt would not have gone, so it leaves nothing to learn.
        learner.report(flight, feedback, cost, !(wasBlind && quota.isEmpty));
      }
    };
    return { isProbe: giveBackProbe !== undefined, release };
  }

  #publish(state: string, details: object): void {
    const { origin } = this;
    publish('state', () => ({
      guard: 'limiter',
      state,
      ...(origin && { url: origin }),
      ...details,
    }));
  }
}
