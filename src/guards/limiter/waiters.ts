import type { Call } from '../../core/call.js';
import { Heap } from '../heap.js';
import { Queue } from '../queue.js';
import type { LimiterError } from './error.js';
import type { Slot } from './scheduler.js';

/** An attempt in a limiter's queue. */
export interface Waiter {
  readonly call: Call;
  readonly cost: number;
  readonly priority: number;
  /** When its call was first made, relative to the others. */
  readonly order: number;
  /** When it joined the queue. */
  readonly since: number;
  /** How often its call has been throttled, and when that last was. */
  readonly throttled: number;
  readonly throttledAt: number;
  /** The longest hold that it waits for, in milliseconds. */
  readonly longestWait: number;
  /** When its total timeout ends. */
  readonly deadline: number;
  /** Whether it may be sent into a hold, to check that. */
  readonly mayProbe: boolean;
  /** Gets its slot, or the reason why it was turned away. */
  wake(answer: Slot | LimiterError): void;
}

const inLine = (a: Waiter, b: Waiter): number => b.priority - a.priority || a.order - b.order;

/** The waiters of one key, in each of the orders in which they may have to leave. */
export class Waiters {
  size = 0;
  /** The cost of them all. */
  backlog = 0;
  readonly inLine = new Queue<Waiter>(inLine);
  /** Probes take turns, so that finding the limit does not use up one call's retries. */
  readonly byTurn = new Heap<Waiter>((a, b) => a.throttled - b.throttled || inLine(a, b));
  readonly byLongestWait = new Heap<Waiter>((a, b) => a.longestWait - b.longestWait);
  readonly byDeadline = new Heap<Waiter>((a, b) => a.deadline - b.deadline);

  add(waiter: Waiter): void {
    this.size++;
    this.backlog += waiter.cost;
    this.inLine.add(waiter);
    this.byTurn.add(waiter);
    if (waiter.longestWait < Infinity) this.byLongestWait.add(waiter);
    if (waiter.deadline < Infinity) this.byDeadline.add(waiter);
  }

  delete(waiter: Waiter): boolean {
    if (!this.inLine.delete(waiter)) return false;
    // Sums of fractional costs drift.
    this.backlog = --this.size && this.backlog - waiter.cost;
    this.byTurn.delete(waiter);
    this.byLongestWait.delete(waiter);
    this.byDeadline.delete(waiter);
    return true;
  }
}
