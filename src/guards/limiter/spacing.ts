import { now } from '../../core/time.js';

/** Timers fire late, by 16 ms on Windows. This much is made up for, or high rates would fall short. */
export const CATCH_UP_MS = 20;

/** Keeps sends evenly apart. Time in which nobody waited is not saved up for a burst. */
export class Spacing {
  #due = -Infinity;

  /** Milliseconds until the next send. It is negative once that is overdue. */
  get wait(): number {
    return this.#due - now();
  }

  /**
   * Takes up `ms` for a send that has waited from the time `since`. Returns whether it was the
   * spacing that held it back.
   */
  take(ms: number, since: number): boolean {
    const earliest = Math.max(since, now() - CATCH_UP_MS);
    const heldBack = this.#due >= earliest;
    this.#due = Math.max(this.#due, earliest) + ms;
    return heldBack;
  }

  giveBack(ms: number): void {
    this.#due -= ms;
  }

  /** Puts the next send `ms` from now. */
  restart(ms: number): void {
    this.#due = now() + ms;
  }
}
