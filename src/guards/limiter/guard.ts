import type { Attempt } from '../../core/attempt.js';
import { type Call, type Stop, timeLeft } from '../../core/call.js';
import type { Guard, Permit, Refusal } from '../../core/guard.js';
import { retryLimit } from '../../core/options.js';
import { now } from '../../core/time.js';
import type { QueueOptions } from '../../core/types.js';
import { noop } from '../../core/values.js';
import type { HttpAttempt } from '../../http/attempt.js';
import { longestWait } from '../../http/hints/wait.js';
import type { Holds } from '../holds.js';
import { feedbackOf, withReplyFromError } from './feedback.js';
import { isTooLong, type Scheduler, type Slot } from './scheduler.js';
import type { Waiter } from './waiters.js';

/** What a call keeps from one attempt to the next. */
interface Place {
  readonly order: number;
  throttled: number;
  throttledAt: number;
}

type Answer = Refusal | undefined;

export class LimiterGuard implements Guard {
  readonly #holds: Holds<Scheduler>;
  readonly #limit: number;
  readonly #places = new WeakMap<Call, Place>();
  #calls = 0;

  constructor(holds: Holds<Scheduler>, limit = Infinity) {
    this.#holds = holds;
    this.#limit = limit;
  }

  plan(_: Attempt, next: Attempt, call: Call): Stop {
    const hold = this.#holds.get(next.key)?.hold;
    // A wait for the call's own hint is for the loop to refuse, under its own reasons.
    if (!hold || hold.remaining <= (next.minDelay ?? 0)) return undefined;
    const isLate = isTooLong(hold, longestWait(call)) || hold.remaining > timeLeft(call);
    return isLate ? 'limiter' : undefined;
  }

  acquire(attempt: Attempt, call: Call): Permit | Refusal {
    const { cost = 1 } = call.policy as { cost?: number };
    if (cost > this.#limit) {
      const why = `a cost of ${cost} can never fit under the limiter's limit of ${this.#limit}`;
      const advice = this.#limit < 1 ? '; for a slow rate, give a longer per' : '';
      return { reason: 'limiter', error: new RangeError(`undaunted: ${why}${advice}`) };
    }
    const place = this.#places.get(call) ?? {
      order: this.#calls++,
      throttled: 0,
      throttledAt: -Infinity,
    };
    this.#places.set(call, place);
    const permit = new LimiterPermit(this.#holds, attempt, call, place);
    return permit.request() ?? permit;
  }

  close(call: Call): void {
    this.#places.delete(call);
  }
}

/** One attempt's way through the queue. There may be 100,000, so it is one object and no closures. */
class LimiterPermit implements Permit, Waiter {
  ready: Promise<Answer> | undefined;
  readonly call: Call;
  readonly cost: number;
  readonly priority: number;
  readonly order: number;
  readonly since = now();
  readonly throttled: number;
  readonly throttledAt: number;
  readonly longestWait: number;
  readonly deadline: number;
  readonly mayProbe: boolean;
  readonly #holds: Holds<Scheduler>;
  readonly #attempt: Attempt;
  readonly #key: string;
  readonly #place: Place;
  #scheduler: Scheduler | undefined;
  #slot: Slot | undefined;
  #refusal: Answer;
  #onWake = noop;
  #isReleased = false;

  constructor(holds: Holds<Scheduler>, attempt: Attempt, call: Call, place: Place) {
    const { cost = 1, priority = 0 } = call.policy as QueueOptions & { cost?: number };
    this.call = call;
    this.cost = cost;
    this.priority = priority;
    this.order = place.order;
    this.throttled = place.throttled;
    this.throttledAt = place.throttledAt;
    this.longestWait = longestWait(call);
    this.deadline = now() + timeLeft(call);
    // A call that was told to wait keeps its last retry for the end of that wait.
    this.mayProbe = !place.throttled || call.attempts < retryLimit(call.policy);
    this.#holds = holds;
    this.#attempt = attempt;
    this.#key = attempt.key;
    this.#place = place;
  }

  /** Joins the queue. Returns a refusal that comes at once, and sets `ready` if there is a wait. */
  request(): Answer {
    const answer = this.#consult();
    if (!answer || 'reason' in answer) return answer;
    this.ready = answer;
    return undefined;
  }

  wake(answer: Parameters<Waiter['wake']>[0]): void {
    if ('release' in answer) this.#slot = answer;
    else this.#refusal = { reason: 'limiter', error: answer };
    this.#onWake();
  }

  release(judged: Attempt | undefined): void {
    const slot = this.#slot;
    this.#isReleased = true;
    if (!slot) {
      this.#scheduler?.remove(this);
      return;
    }
    if (judged) this.#report(slot, judged);
    else slot.release(this.#attempt.number ? undefined : 'unsent');
    // Only now that any hold is in place, or the free slot would let another call out into it.
    this.#scheduler?.update();
  }

  #consult(): Answer | Promise<Answer> {
    const consulting = this.#holds.consult(this.#key, timeLeft(this.call));
    return consulting ? consulting.then(() => this.#enter()) : this.#enter();
  }

  #enter(): Answer | Promise<Answer> {
    if (this.#isReleased) return undefined;
    const scheduler = this.#holds.ensure(this.#key);
    if (this.#slot && (this.#slot.isProbe || !scheduler.hold.remaining)) return undefined;
    // A hold may begin, here or elsewhere, between being let out and getting to run.
    this.#slot?.release('unsent');
    this.#slot = undefined;

    this.#scheduler = scheduler;
    scheduler.origin ??= (this.#attempt as Partial<HttpAttempt>).request?.origin;
    scheduler.add(this);
    if (this.#slot || this.#refusal) return this.#refusal;
    return new Promise<void>((resolve) => {
      this.#onWake = resolve;
    }).then(() => this.#refusal ?? (this.#isReleased ? undefined : this.#consult()));
  }

  #report(slot: Slot, judged: Attempt): void {
    const answered = withReplyFromError(judged);
    const feedback = feedbackOf(answered, this.call);
    slot.release(feedback);
    this.#holds.report(answered, this.call, slot.isProbe);
    if (feedback.result !== 'throttled' && feedback.result !== 'unavailable') return;
    this.#place.throttled++;
    this.#place.throttledAt = now();
    // The queue times the retry, so it is no part of a storm and needs no budget token.
    judged.paced = true;
  }
}
