import type { Hold } from '../holds/hold.js';
import { Heap } from '../queues/heap.js';
import { LimiterError } from './error.js';
import { EVIDENCE } from './learning/streak.js';
import type { LearnedRate } from './limits/learned-rate.js';
import type { Claim, Limit } from './limits/limit.js';
import type { ReportedQuota } from './limits/reported-quota.js';

/** A reset in whole seconds can make the hold for a minute's window a little over a minute. */
export const HOLD_SLACK = 1.1;
/** Two windows of a minute, so that a limit per minute is never taken for a server that stays shut. */
const SHORTEST_PATIENCE_MS = 120_000;

/** An attempt in a limiter's queue. */
export interface Waiter extends Claim {
  readonly priority: number;
  /** When its call was first made, relative to the others. */
  readonly order: number;
  /** Whether its call is lost if it fails. */
  readonly isLast: boolean;
  /** The longest hold that it waits for, in milliseconds. */
  readonly longestHold: number;
  /** When its total timeout ends. */
  readonly deadline: number;
  /** Its route, unless the user has said what shares a limit. */
  readonly route: string | undefined;
}

export const inLine = (a: Waiter, b: Waiter): number =>
  Number(b.isNested) - Number(a.isNested) || b.priority - a.priority || a.order - b.order;

/** The waiters that share the server's limit, and what is known of that limit. */
export class Lane<W extends Waiter> {
  readonly hold: Hold;
  readonly quota: ReportedQuota;
  readonly learned: LearnedRate;
  readonly limits: readonly Limit[];
  /** The name and size of its quotas, if the server gives them. */
  signature = '';
  usedAt = 0;
  /** Apart by how often they were refused, so that probes can take turns. */
  readonly #waiters = Array.from({ length: EVIDENCE + 1 }, () => new Heap<W>(inLine));
  /** No waiter has less of either, so a pause within both needs no search for those who must leave. */
  #deadline = Infinity;
  #longestHold = Infinity;

  constructor(hold: Hold, quota: ReportedQuota, learned: LearnedRate) {
    this.hold = hold;
    this.quota = quota;
    this.learned = learned;
    this.limits = [quota, learned];
  }

  get waiters(): W[] {
    return this.#waiters.flatMap(({ items }) => items);
  }

  get isStopped(): boolean {
    return this.hold.remaining > 0 || this.learned.pause !== undefined;
  }

  /**
   * After a refusal the call that has had the fewest goes next, so that none loses all its retries.
   * One that is down to its last lets the others find the limit first.
   */
  next(keepsOrder: boolean, time: number): W | undefined {
    const { isShut, lastPause } = this.learned;
    let next: W | undefined;
    for (const { top } of this.#waiters) {
      if (!top) continue;
      const yields = isShut || (top.isAtRisk && lastPause > 0 && time < top.since + top.patience);
      if (!next || ((keepsOrder || !yields) && inLine(top, next) < 0)) next = top;
    }
    return next;
  }

  add(waiter: W): void {
    this.#heapOf(waiter)?.add(waiter);
    this.#deadline = Math.min(this.#deadline, waiter.deadline);
    this.#longestHold = Math.min(this.#longestHold, waiter.longestHold);
  }

  delete(waiter: W): boolean {
    return this.#heapOf(waiter)?.delete(waiter) ?? false;
  }

  /** The waiters whose wait would be longer than they accept, each with its error. */
  overdue(time: number): [W, LimiterError][] {
    if (!this.#whyNot({ deadline: this.#deadline, longestHold: this.#longestHold }, time))
      return [];
    this.#deadline = this.#longestHold = Infinity;
    return this.waiters.flatMap((waiter) => {
      const error = this.#whyNot(waiter, time);
      if (error) return [[waiter, error]];
      this.#deadline = Math.min(this.#deadline, waiter.deadline);
      this.#longestHold = Math.min(this.#longestHold, waiter.longestHold);
      return [];
    });
  }

  #whyNot(
    { deadline, longestHold }: Pick<Waiter, 'deadline' | 'longestHold'>,
    time: number,
  ): LimiterError | undefined {
    const held = Math.ceil(this.hold.remaining);
    if (held && (held > longestHold || time + held > deadline)) {
      return new LimiterError(`the server asked for a pause of ${held} ms more`, held);
    }
    const { pause } = this.learned;
    // Several probes, so that a long hint which was waited out once or twice is not taken for this.
    if (!pause || pause.probes < EVIDENCE) return undefined;
    const wait = Math.ceil(Math.max(held, pause.probeAt(0) - time));
    if (wait <= 0 || pause.age < Math.max(SHORTEST_PATIENCE_MS, (2 * longestHold) / HOLD_SLACK)) {
      return undefined;
    }
    const seconds = Math.round((time - pause.began) / 1000);
    return new LimiterError(`the server has turned every request away for ${seconds} s`, wait);
  }

  #heapOf({ refusals, isAtRisk }: W): Heap<W> | undefined {
    return this.#waiters[isAtRisk ? EVIDENCE : Math.min(refusals, EVIDENCE - 1)];
  }
}
