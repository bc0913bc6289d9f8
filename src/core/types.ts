/** Why a call stopped without success. More reasons may come, so keep a default branch. */
export type Reason =
  | 'exhausted'
  | 'not-transient'
  | 'unsafe-method'
  | 'body-not-replayable'
  | 'retry-after-too-long'
  | 'total-timeout'
  | 'budget'
  | 'cooldown'
  | 'limiter'
  | 'breaker'
  | 'aborted'
  | 'callback-error';

/** A number j adds a random 0 to j × base; `false` is 0. The names are the classic modes. */
export type Jitter = number | false | 'full' | 'equal' | 'decorrelated';

/** What every callback learns about the attempt that just ended. */
export interface Context {
  /** The attempt's number, from 1. It is 0 if the call was stopped before its first. */
  readonly attempt: number;
  /** Milliseconds since the call began. */
  readonly elapsed: number;
  /** What the attempt threw, if it threw. */
  readonly error?: unknown;
}

/** The options that shape the waits. */
export interface BackoffOptions<C extends Context = Context> {
  /**
   * Retries after the first attempt; `Infinity` is allowed. No callback lifts it.
   * @default 3
   */
  maxRetries?: number | undefined;
  /**
   * The same limit counting the first attempt, at least 1. Give this or `maxRetries`.
   * @default 4
   */
  maxAttempts?: number | undefined;
  /**
   * The base of the first wait, in milliseconds.
   * @default 200
   */
  initialDelay?: number | undefined;
  /**
   * Growth of the base, at least 1: retry n (from 0) has base `initialDelay × factor^n`.
   * @default 2
   */
  factor?: number | undefined;
  /**
   * Randomness of each wait. A number j adds 0 to j × base and `false` adds none; `'full'` is
   * 0 to base, `'equal'` half to all of it, `'decorrelated'` `initialDelay` to 3 × the last wait.
   * @default 1
   */
  jitter?: Jitter | undefined;
  /**
   * The longest backoff wait, jitter included, in milliseconds.
   * @default 300_000, or `initialDelay` or a fixed `delay` if larger
   */
  maxDelay?: number | undefined;
  /**
   * Milliseconds to wait in place of the formula and its jitter. A function may return
   * `undefined` to keep the formula. `maxDelay` and the server's hint still hold.
   * @default the formula
   */
  delay?: number | ((context: C) => number | undefined) | undefined;
}

/** The options that `retry()` and all HTTP clients share. */
export interface CommonOptions<C extends Context = Context> extends BackoffOptions<C> {
  /**
   * Milliseconds after which one attempt ends with a `TimeoutError`, which is transient.
   * @default Infinity
   */
  attemptTimeout?: number | undefined;
  /**
   * Milliseconds that the whole call may take, callbacks included. A wait that would outlast it
   * is not begun, and the last outcome is handed back; otherwise it ends in a `TimeoutError`.
   * @default Infinity
   */
  totalTimeout?: number | undefined;
  /**
   * Says whether an outcome is transient. It sees successes too; `undefined` keeps the default
   * verdict. It cannot make an unsafe request safe.
   * @default the default verdict
   */
  shouldRetry?:
    | ((context: C) => boolean | undefined | PromiseLike<boolean | undefined>)
    | undefined;
  /**
   * Called and awaited before each wait; `delay` is in milliseconds.
   * @default none
   */
  onRetry?: ((context: C & { readonly delay: number }) => unknown) | undefined;
  /**
   * Called once when a failure is handed back. It is not awaited and its errors are ignored.
   * @default none
   */
  onGiveUp?: ((context: C & { readonly reason: Reason }) => unknown) | undefined;
  /**
   * `true` lets the process exit while the call waits in a backoff or a queue.
   * @default false
   */
  unref?: boolean | undefined;
}

/** An amount, or amounts by unit. */
export type Cost = number | Readonly<Record<string, number>>;

/** The options that tell a limiter about one call. Without a limiter they do nothing. */
export interface QueueOptions {
  /**
   * How much of the limiter's limits each attempt takes. A number counts against those without a
   * `unit`. An object, such as `{ tokens: 1200 }`, counts against the limits of its units, and as 1
   * against the others.
   * @default 1
   */
  cost?: Cost | undefined;
  /**
   * In the limiter's queue, a call with a higher number goes first.
   * @default 0
   */
  priority?: number | undefined;
}

/** One attempt in a call's history. It has `status`, `error`, or neither for a result of `retry()`. */
export interface AttemptRecord {
  /** The status of its response. */
  readonly status?: number;
  /** What it threw, if it got no whole response. */
  readonly error?: unknown;
  /** Milliseconds from its send to its outcome. */
  readonly duration: number;
  /** Milliseconds of the backoff that followed it, if one did. */
  readonly delay?: number;
}

/** The story of a call that was retried or given up on. */
export interface RetryInfo {
  /** How many attempts were made. */
  readonly attempts: number;
  /** Milliseconds spent waiting for attempts. */
  readonly waited: number;
  /** Why the call stopped; absent if it succeeded. */
  readonly reason?: Reason;
  /** Milliseconds that the server last asked for, if the final outcome says. */
  readonly retryAfter?: number;
  /** The last 20 attempts, oldest first. It is not enumerable. */
  readonly history: readonly AttemptRecord[];
}
