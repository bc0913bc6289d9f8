/** Timers fire late, by 16 ms on Windows. This much is made up for, or high rates would fall short. */
export const CATCH_UP_MS = 20;

/** Keeps sends evenly apart. Time in which nobody waited is not saved up for a burst. */
export class Spacing {
  /** When the next send may go. */
  due = -Infinity;

  /** Takes up `ms` for a send that has waited from the time `since`. */
  take(ms: number, since: number, time: number): void {
    this.due = Math.max(this.due, since, time - CATCH_UP_MS) + ms;
  }
}
