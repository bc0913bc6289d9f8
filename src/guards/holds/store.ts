/** No server means a longer pause, so a longer one is cut to this, and a longer record is junk. */
export const LONGEST_HOLD_MS = 24 * 60 * 60 * 1000;

/**
 * Shares holds between processes. All times are milliseconds from now, so clocks need not agree.
 * Any method may throw or reject: `onError` is told and the call carries on.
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
   * The milliseconds since any process last announced the key's hold. It is asked after
   * `remaining`, and must answer from memory. Without it, each process counts `maxHold` from
   * when it first heard of the hold.
   */
  age?(key: string): number;
  /**
   * Lifts the key's hold, or all holds, in every process. From this call on, `remaining` must
   * not report the lifted hold. Without it, a hold is lifted only in the process that asks.
   */
  clear?(key?: string): void | PromiseLike<void>;
  /** Takes a listener for holds that another process lifts. No key means all of them. */
  onClear?(listener: (key: string | undefined) => void): void;
  /**
   * For failures that belong to no call, such as a lost connection. Each cool-down or limiter
   * that has an `onError` hands it over here, once.
   */
  reportTo?(onError: (error: unknown) => unknown): void;
}

/** What a limiter wants to send under a limit that the whole fleet shares. */
export interface Demand {
  /** The cost of the attempt at the head of the queue. */
  readonly cost: number;
  /** The cost of all queued attempts, that one included. A store may reserve ahead for them. */
  readonly backlog: number;
  /** The milliseconds of the fleet's time that one unit of cost takes up. */
  readonly interval: number;
}

/** A store that also shares a limiter's `limit` between processes. */
export interface LimiterStore extends CooldownStore {
  /**
   * Takes `demand.cost` out of the key's limit and returns 0, or takes nothing and returns the
   * milliseconds after which to ask again. It must answer from memory, and may call `wake` to be
   * asked again sooner.
   */
  take(key: string, demand: Demand, wake: () => void): number;
}
