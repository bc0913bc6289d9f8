import { after, now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import { Heap } from './heap.js';
import type { KeyState } from './keyed.js';

/** Throttling answers come fast, so a probe that is silent for this long holds nobody up. */
const STALL_MS = 1000;
/** How long after a hold its ramp is kept for retries that are still backing off. */
const LINGER_MS = 10_000;

export interface Waiter {
  /** When its call was first made, relative to the others. */
  readonly order: number;
  /** The time past which it will not be held. */
  readonly limit: number;
  /** Gets the round it was let through in, or `undefined` if it was turned away. */
  readonly wake: (round: number | undefined) => void;
}

/** What came of a call that was let through: `unknown` says nothing about the quota. */
export type Result = 'passed' | 'unknown';

/** Holds the calls of one key, then lets them out in a ramp. A round runs from hold to hold. */
export class Gate implements KeyState {
  #until = 0;
  #holding = false;
  readonly #byOrder = new Heap<Waiter>((a, b) => a.order < b.order);
  readonly #byLimit = new Heap<Waiter>((a, b) => a.limit < b.limit);
  #round = 0;
  #permits = 0;
  #flying = 0;
  #passed = 0;
  /** How many passed in the last round: at that number the ramp starts again from one. */
  #pauseAt = Infinity;
  #movedAt = 0;
  #cancelTimer = noop;

  get busy(): boolean {
    return this.#byOrder.top !== undefined;
  }

  get spent(): boolean {
    return now() > this.#until + LINGER_MS;
  }

  get heldFor(): number {
    return Math.max(0, this.#until - now());
  }

  /** A hold only ever lengthens. Returns whether this one did. */
  hold(ms: number): boolean {
    const until = now() + ms;
    if (until <= this.#until) return false;
    this.#until = until;
    this.#holding = true;
    this.#pump();
    return true;
  }

  add(waiter: Waiter): void {
    this.#byOrder.add(waiter);
    this.#byLimit.add(waiter);
    this.#pump();
  }

  remove(waiter: Waiter, round?: number): void {
    if (!this.#byOrder.delete(waiter)) return;
    this.#byLimit.delete(waiter);
    if (!this.busy) this.#cancelTimer();
    waiter.wake(round);
  }

  settle(round: number, result: Result): void {
    if (round !== this.#round) return;
    this.#flying--;
    if (result === 'passed') this.#passed++;
    this.#permits += result === 'passed' ? 2 : 1;
    this.#pump();
  }

  #pump(): void {
    const time = now();
    const held = time < this.#until;
    if (held) {
      const queue = this.#byLimit;
      while (queue.top && queue.top.limit < this.#until) this.remove(queue.top);
    } else if (this.busy) {
      this.#ramp(time);
    }
    this.#cancelTimer();
    if (this.busy) {
      const next = held ? this.#until : this.#movedAt + STALL_MS;
      this.#cancelTimer = after(next - time, () => this.#pump());
    }
  }

  #ramp(time: number): void {
    if (this.#holding) this.#startRound(time);
    const stalled = time >= this.#movedAt + STALL_MS;
    if (this.#atPause && (this.#flying === 0 || stalled)) {
      // Going on at full width would overshoot the quota by a whole window.
      this.#pauseAt = Infinity;
      this.#permits = 1;
    } else if (stalled) {
      this.#permits = Math.max(this.#permits, this.#flying, 1);
    }
    while (this.#byOrder.top && this.#permits > 0 && !this.#atPause) {
      this.#permits--;
      this.#flying++;
      this.#movedAt = time;
      this.remove(this.#byOrder.top, this.#round);
    }
  }

  #startRound(time: number): void {
    this.#holding = false;
    this.#round++;
    this.#pauseAt = this.#passed || Infinity;
    this.#passed = 0;
    this.#flying = 0;
    this.#permits = 1;
    this.#movedAt = time;
  }

  get #atPause(): boolean {
    return this.#passed + this.#flying >= this.#pauseAt;
  }
}
