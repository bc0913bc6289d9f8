import type { Call } from '../../core/call.js';
import { after } from '../../core/time.js';
import { noop } from '../../core/values.js';
import { Heap } from './heap.js';

/** An attempt that waits for a guard. */
export interface Waiter {
  readonly call: Call;
}

/**
 * The waiters of one key, and the one timer that serves them. The timer runs only while someone
 * waits, and keeps the process alive only for a waiter without `unref`.
 */
export class Queue<W extends Waiter> extends Heap<W> {
  #keepingAlive = 0;
  #cancelTimer = noop;

  override add(waiter: W): void {
    super.add(waiter);
    if (!waiter.call.policy.unref) this.#keepingAlive++;
  }

  override delete(waiter: W): boolean {
    if (!super.delete(waiter)) return false;
    if (!waiter.call.policy.unref) this.#keepingAlive--;
    if (!this.top) this.#cancelTimer();
    return true;
  }

  /** Replaces the timer. Call it after each `add`. */
  wakeIn(ms: number, wake: () => void): void {
    this.#cancelTimer();
    if (this.top) this.#cancelTimer = after(ms, wake, !this.#keepingAlive);
  }
}
