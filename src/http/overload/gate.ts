import { after, now } from '../../core/time.js';
import { noop } from '../../core/values.js';
import { Heap } from './heap.js';
import type { KeyState } from './keyed.js';

/** A ramp doubles after this long with no success and no hold, so that nobody is stranded. */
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
  readonly #byOrder = new Heap<Waiter>((a, b) => a.order - b.order);
  readonly #byLimit = new Heap<Waiter>((a, b) => a.limit - b.limit);
  #round = 0;
  #permits = 0;
  #flying = 0;
  #passed = 0;
  /** How many got through in each of the last two rounds in which any did. */
  #quotas: number[] = [];
  /** The numbers of successes at which this round's ramp starts again from one. */
  #pauses: number[] = [];
  #widenedAt = 0;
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

  /** Counts calls that got through before the first hold, and so were never let out here. */
  credit(passed: number): void {
    if (this.#round === 0) this.#passed += passed;
  }

  settle(round: number, result: Result): void {
    if (round !== this.#round) return;
    this.#flying--;
    this.#permits++;
    if (result === 'passed') {
      this.#passed++;
      this.#permits++;
      this.#widenedAt = now();
    }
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
      const next = held ? this.#until : this.#widenedAt + STALL_MS;
      this.#cancelTimer = after(next - time, () => this.#pump());
    }
  }

  #ramp(time: number): void {
    if (this.#holding) this.#startRound(time);
    const stalled = time >= this.#widenedAt + STALL_MS;
    if (stalled) this.#widenedAt = time;
    if (this.#atPause && (this.#flying === 0 || stalled)) {
      // Going on at full width would overshoot the quota by a whole window.
      this.#pauses = this.#pauses.filter((at) => at > this.#passed + this.#flying);
      this.#permits = 1;
    } else if (stalled) {
      const width = this.#permits + this.#flying;
      this.#permits += width;
    }
    while (this.#byOrder.top && this.#permits > 0 && !this.#atPause) {
      this.#permits--;
      this.#flying++;
      this.remove(this.#byOrder.top, this.#round);
    }
  }

  #startRound(time: number): void {
    this.#holding = false;
    this.#round++;
    // Two rounds, because one that straddled two of the server's windows overstates the quota.
    if (this.#passed) this.#quotas = [this.#passed, ...this.#quotas].slice(0, 2);
    this.#pauses = this.#quotas;
    this.#passed = 0;
    this.#flying = 0;
    this.#permits = 1;
    this.#widenedAt = time;
  }

  get #atPause(): boolean {
    return this.#pauses.some((at) => this.#passed + this.#flying >= at);
  }
}
