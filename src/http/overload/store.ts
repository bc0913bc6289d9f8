/** No server means a longer pause, so a longer one is cut to this, and a longer record is junk. */
export const LONGEST_HOLD_MS = 24 * 60 * 60 * 1000;

/**
 * Shares holds between processes. All times are milliseconds from now, so clocks need not agree.
 * `remaining` and `hold` may throw or reject: `onError` is told and the call carries on.
 */
export interface CooldownStore {
  /**
   * The milliseconds left of the key's hold, or 0. It is asked before every attempt, so it
   * should answer from memory. A promise is awaited for at most 250 ms.
   */
  remaining(key: string): number | PromiseLike<number>;
  /** Makes the key's hold last at least `ms` more; it never shortens one. Not awaited. */
  hold(key: string, ms: number): void | PromiseLike<void>;
  /**
   * For failures that belong to no call, such as a lost connection. Each cool-down that has an
   * `onError` hands it over here, once.
   */
  reportTo?(onError: (error: unknown) => unknown): void;
}
