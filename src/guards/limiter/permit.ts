import type { Assessed, Kind, Refusal } from '../../core/attempt.js';
import { type Call, timeLeft, timeoutError } from '../../core/call.js';
import type { End, Finding, Permit } from '../../core/guard.js';
import { retryLimit } from '../../core/options.js';
import { now } from '../../core/time.js';
import type { Cost } from '../../core/types.js';
import { isHttp } from '../../http/attempt.js';
import { longestWait } from '../../http/hints/wait.js';
import { type Holds, keyOfReply } from '../holds/holds.js';
import { answerOfOperation, answerOfResponse, SERVED, UNKNOWN, UNSENT } from './answer.js';
import { LimiterError } from './error.js';
import { HOLD_SLACK } from './lane.js';
import type { Answer } from './limits/limit.js';
import type { Place } from './place.js';
import type { Entrant, Queue, Slot } from './queue.js';
import { routeOf } from './routes.js';
import { IS_WORKERS, type Leases, poll } from './workers.js';

/** What all the permits of one limiter share. */
export interface Settings {
  readonly holds: Holds<Queue>;
  readonly maxQueue: number;
  readonly hasRoutes: boolean;
  readonly hasStore: boolean;
  readonly leases: Leases;
}

type Verdict = Refusal | undefined;

/** One attempt's way through the queue. There may be 100,000, so it is one object and no closures. */
export class LimiterPermit implements Permit, Entrant {
  ready: Promise<Verdict> | undefined;
  queue: Queue | undefined;
  slot: Slot | undefined;
  readonly cost: Cost;
  readonly priority: number;
  readonly refusals: number;
  readonly refusedAt: number;
  readonly isLast: boolean;
  readonly longestHold: number;
  readonly since = now();
  readonly deadline: number;
  readonly #settings: Settings;
  readonly #call: Call;
  readonly place: Place;
  readonly #request: Kind['request'];
  readonly #key: string;
  #route: string | undefined;
  #refusal: Verdict;
  #onWake: (() => void) | undefined;
  #isReleased = false;

  constructor(settings: Settings, request: Kind['request'], call: Call, place: Place) {
    const { cost = 1, priority = 0 } = call.policy;
    this.cost = cost;
    this.priority = priority;
    this.refusals = place.refusals;
    this.refusedAt = place.refusedAt;
    this.isLast = call.attempts >= retryLimit(call.policy);
    this.longestHold = longestWait(call) * HOLD_SLACK;
    this.deadline = this.since + timeLeft(call);
    this.#settings = settings;
    this.#call = call;
    this.place = place;
    this.#request = request;
    this.#key = request.key;
  }

  get order(): number {
    return this.place.order;
  }

  get isNested(): boolean {
    return this.place.isNested;
  }

  get hasMissedTurn(): boolean {
    return this.place.hasMissedTurn;
  }

  get isAtRisk(): boolean {
    return this.isLast && this.refusals > 1;
  }

  get patience(): number {
    return Math.min(this.longestHold, (this.deadline - this.since) / 2);
  }

  get keepsProcessAlive(): boolean {
    return !this.#call.policy.unref;
  }

  get #hasOwnKey(): boolean {
    const { policy } = this.#call;
    return 'key' in policy && policy.key !== undefined;
  }

  get route(): string | undefined {
    const { url } = this.#request;
    if (!this.#settings.hasRoutes || url === undefined || this.#hasOwnKey) return undefined;
    this.#route ??= routeOf(url);
    return this.#route;
  }

  /** Joins the queue. Returns a refusal that comes at once, and sets `ready` if there is a wait. */
  join(): Verdict {
    const verdict = this.#consult();
    if (!verdict || 'reason' in verdict) return verdict;
    this.ready = verdict;
    return undefined;
  }

  wake(answer: Slot | LimiterError | 'too-late'): void {
    if (answer === 'too-late') this.#refusal = this.#tooLate();
    else if ('release' in answer) this.slot = answer;
    else this.#refusal = { reason: 'limiter', error: answer };
    // On Workers, a promise must be resolved by the request that made it.
    if (!IS_WORKERS) this.#onWake?.();
  }

  async confirm(): Promise<boolean | Refusal> {
    const { slot, queue } = this;
    if (!slot || !queue) return true;
    const isDue = await queue.exit.pass(this, slot, this.#call, async (hasWaited) => {
      await this.#askStore();
      if (hasWaited && queue.isTooLate(this, now())) this.#refusal = this.#tooLate();
      // A route that has got a lane of its own has yet to show that the hold is not for it too.
      return !!this.#refusal || !this.#mayGo(queue) || queue.routes.laneOf(this) !== slot.lane;
    });
    this.place.hasMissedTurn = !isDue;
    // One at a time, the next call must not take the slot before this one has queued again.
    if (!isDue && queue.given.concurrency.keepsOrder) this.place.firstIn = queue;
    return this.#refusal ?? isDue;
  }

  evict(): void {
    this.queue?.remove(this);
    if (this.#onWake) this.#giveBack();
    else this.release('cancelled');
  }

  release(end: End, isRetried?: Promise<boolean>): Finding | undefined {
    if (this.#isReleased) return;
    this.#isReleased = true;
    this.#settings.leases.end(this);
    if (!this.slot) {
      if (this.queue?.remove(this)) this.queue.updateSoon();
      return;
    }
    if (typeof end === 'string') return void this.#settle(end === 'unsent' ? UNSENT : UNKNOWN);
    const answer = this.#answerOf(end);
    // Under `retry()`, only the limiter reads a hint.
    const hint = isHttp(end) ? end.hint : answer.hint;
    const isRefusal = answer.result === 'refused' && !answer.hint;
    // Spent credit is no rate limit, and only `shouldRetry` can tell the two apart.
    if (!isRetried || !isRefusal) return { hint, paced: this.#settle(answer) };
    const settle = (isWanted: unknown): unknown => this.#settle(isWanted ? answer : SERVED);
    isRetried.then(settle, settle);
    return { hint, paced: true };
  }

  /** Hears from the store, if there is one, whether another process has begun a hold. */
  #askStore(): Promise<void> | undefined {
    return this.#settings.holds.consult(this.#key, this.#request.origin, timeLeft(this.#call));
  }

  /** The call has not expired, since a failover may still find it a faster endpoint. */
  #tooLate(): Refusal {
    return { reason: 'total-timeout', error: timeoutError(this.#call, 'totalTimeout') };
  }

  #mayGo(queue: Queue): boolean {
    return !!this.slot && (this.slot.isProbe || !queue.routes.laneOf(this).hold.remaining);
  }

  #consult(): Verdict | Promise<Verdict> {
    const consulting = this.#askStore();
    return consulting ? consulting.then(() => this.#enter()) : this.#enter();
  }

  /** Keeps the slot that it was given if that is still good, and otherwise waits for one. */
  #enter(): Verdict | Promise<Verdict> {
    if (this.#isReleased) return undefined;
    const { holds, maxQueue, hasStore } = this.#settings;
    const queue = holds.ensure(this.#key);
    if (this.#mayGo(queue)) return undefined;
    // A hold may begin, here or elsewhere, between being let out and getting to run.
    this.#giveBack();
    // The whole fleet comes back at the end of a shared hold.
    if (hasStore && queue.hold.remaining) queue.routes.shared.learned.slowStart(1);

    this.queue = queue;
    queue.origin ??= this.#request.origin;
    queue.add(this);
    // A retry was let in once already, and the queue's bound must not cost it its outcome.
    if (queue.size > maxQueue && !this.#call.attempts && queue.remove(this)) {
      this.wake(new LimiterError(`the limiter's queue is full (maxQueue: ${maxQueue})`));
    }
    if (IS_WORKERS) this.#renewLease();
    if (this.slot || this.#refusal) return this.#refusal;
    if (IS_WORKERS) poll(() => this.#checkQueue(queue));
    return new Promise<void>((resolve) => {
      this.#onWake = resolve;
    }).then(() => {
      this.#onWake = undefined;
      return this.#refusal ?? this.#consult();
    });
  }

  #giveBack(): void {
    this.slot?.release(UNSENT);
    this.slot = undefined;
  }

  /** On Workers, each waiter runs the queue itself. Returns whether it is still waiting. */
  #checkQueue(queue: Queue): boolean {
    if (this.#isReleased) return false;
    if (!this.#renewLease() && !this.#refusal) queue.add(this);
    this.#settings.leases.sweep();
    queue.update();
    if (!this.slot && !this.#refusal) return true;
    this.#renewLease();
    this.#onWake?.();
    return false;
  }

  #renewLease(): boolean {
    const longest = Math.min(this.#call.policy.attemptTimeout ?? Infinity, timeLeft(this.#call));
    return this.#settings.leases.renew(this, this.slot ? longest : 0);
  }

  #answerOf(attempt: Assessed): Answer {
    const { policy } = this.#call;
    if (!isHttp(attempt)) return answerOfOperation(attempt, policy);
    // A unit test turns off the backoff and the server's hint. A pause of ours would undo that.
    if ('retryAfter' in policy && attempt.hint === 0 && policy.delay === 0) return UNKNOWN;
    if (keyOfReply(attempt) === this.#key) return answerOfResponse(attempt);
    // A redirect got past this key's limit. The answer is about another's.
    this.#settings.holds.report(attempt, false);
    return SERVED;
  }

  /**
   * Tells the limits of the answer, and holds the lane for as long as the server asked. Returns
   * whether the queue times the retry, which is then no part of a storm and needs no budget token.
   */
  #settle(answer: Answer): boolean {
    const { slot, queue } = this;
    if (!slot || !queue) return false;
    this.slot = undefined;
    const { result, hint = 0 } = answer;
    const wasStopped = queue.routes.laneOf(this).isStopped;
    const { hold, quota, learned } = slot.release(answer);

    const isRefusal = result === 'refused' || result === 'unavailable';
    // A refusal that is about this call alone delays its own retry, and holds no other call.
    const isOwn =
      isRefusal && !slot.isProbe && !learned.pause?.isHinted && learned.isOwnFault(this);
    const asked = isRefusal ? hint : Math.min(hint, quota.emptyFor(now()));
    const ms = isOwn ? 0 : asked;
    // A probe that got a clear answer replaces the hold, even with a shorter one.
    const isConclusive = isRefusal
      ? answer.hint !== undefined
      : answer !== UNKNOWN && answer !== UNSENT;
    if (ms && !hold.remaining) queue.publish('held', { retryAfter: Math.ceil(ms) });
    this.#settings.holds.pause(this.#key, hold, ms, slot.isProbe && isConclusive);
    if (!wasStopped && !ms && learned.pause) queue.publish('paused');

    const isLimited = isRefusal && (result === 'refused' || hint > 0 || learned.isServing(now()));
    if (isLimited) this.place.refuse(slot.order);
    // One at a time, nobody may overtake a write that was asked to wait.
    const keepsTurn = isLimited && hint > 0 && queue.given.concurrency.keepsOrder;
    const isStillFirst = answer === UNSENT && this.place.firstIn === queue;
    this.place.keep(keepsTurn || isStillFirst ? queue : undefined);
    if (!wasStopped) queue.checkRoutes(() => queue.routes.shared.waiters);
    // Only now that any hold is in place, or the free slot would let another call out into it.
    queue.update();
    return isLimited && !(isOwn && hint);
  }
}
