import type { Attempt } from './attempt.js';
import type { Admission } from './guard.js';
import type { Signal } from './signals.js';
import { now, race } from './time.js';
import type { AttemptRecord, CommonOptions, Context, Reason } from './types.js';

/** A reason to stop, or `undefined` to go on. */
export type Stop = Reason | undefined;

/** The parts that the loop is given. `retry()` has one set, and HTTP calls have another. */
export interface Steps<C, A> {
  /** Makes an attempt that has not been sent yet. */
  create(call: C): A;
  /**
   * Makes the last changes to an attempt that holds its permits, or says why it cannot be sent.
   * It returns a promise only if it has work to do, and gives that up when `until` settles.
   */
  sign?(call: C, attempt: A, until?: Promise<unknown>): Promise<Stop> | undefined;
  /** Sends it. Resolves to the attempt whose outcome counts, which a wrapper may have added. */
  send(call: C, attempt: A, last: A | undefined): Promise<A>;
  /** Gives the default verdict, by setting `failed` and `transient`. */
  assess(call: C, attempt: A): unknown;
  /** Gets ready for a retry that is wanted, or says why there can be none. */
  plan?(call: C, last: A, next: A): Promise<Stop>;
  /** Runs during the backoff, which lasts at least until it is done. */
  during?(call: C, last: A, delay: number): unknown;
  /** Runs after the backoff. */
  prepare?(call: C, last: A, next: A): Promise<Stop>;
  /**
   * Releases what the call holds, just before the caller gets the attempt's outcome. Returns any
   * other objects that `retryInfo` should know the call by.
   */
  finish(call: C, attempt: A, reason: Stop): unknown[] | undefined;
  /** What a callback's context holds beside `attempt` and `elapsed`. */
  details(call: C, attempt: A): object;
  /** Tells the diagnostics of an event. */
  publish?(call: C, attempt: A, event: string, extra: object): void;
  /** Puts an error of ours into the form that the client's users expect. */
  adaptError?(call: C, error: Error): Error;
}

/** What lasts from one attempt of a call to the next. */
export interface Call<A extends Attempt = Attempt> {
  readonly steps: Steps<this, A>;
  readonly policy: CommonOptions<never>;
  readonly signal: Signal | undefined;
  /** When the call was made, on the clock of `now()`. */
  readonly began: number;
  /** The value of `elapsed` at which the total timeout ends the call. */
  readonly deadline: number;
  readonly history: AttemptRecord[];
  guards?: Admission | undefined;
  /** How many attempts have been sent. */
  attempts: number;
  /** Milliseconds spent in backoff and in queues. */
  waited: number;
  /** Whether the total timeout has ended the call. */
  expired?: boolean;
  schedule?: (context: never) => number;
}

/** The fields that every call starts with. */
export const newCall = <P extends CommonOptions<never>>(
  policy: P,
  signal: Signal | undefined,
  began: number,
): Omit<Call, 'steps' | 'policy'> & { policy: P } => ({
  policy,
  signal,
  began,
  deadline: policy.totalTimeout ?? Infinity,
  history: [],
  attempts: 0,
  waited: 0,
});

/** Never less than our own waits, so that it holds when a test fakes only the timers. */
export const elapsed = (call: Call): number => Math.max(now() - call.began, call.waited);

/** Milliseconds until the total timeout. */
export const timeLeft = (call: Call): number => call.deadline - elapsed(call);

/** Awaits a callback's result, but not past an abort or the total timeout. */
export const bounded = <V>(call: Call, work: V | PromiseLike<V>): Promise<V> =>
  race(work, call.signal, timeLeft(call), () => {
    throw expire(call);
  });

/** Runs a callback of the user's, which may make calls of its own, and awaits it as `bounded` does. */
export const callBack = <V>(call: Call, callback: () => V | PromiseLike<V>): Promise<V> =>
  bounded(call, call.guards ? call.guards.around(callback) : callback());

/** What a callback is told. The type is the caller's to name, since the steps decide it. */
export const contextOf = <C = never>(call: Call, attempt: Attempt, extra?: object): C & Context =>
  Object.freeze({
    attempt: attempt.number ?? call.attempts,
    elapsed: elapsed(call),
    ...call.steps.details(call, attempt),
    ...extra,
  }) as C & Context;

export function timeoutError(call: Call, option: 'attemptTimeout' | 'totalTimeout'): Error {
  const error = new DOMException(`${option} of ${call.policy[option]} ms exceeded`, 'TimeoutError');
  return call.steps.adaptError?.(call, error) ?? error;
}

/** Marks the call as out of time, and returns the error to end it with. */
export function expire(call: Call): Error {
  call.expired = true;
  return timeoutError(call, 'totalTimeout');
}

/** Whether an abort or the total timeout has ended the call. */
export function interruption(call: Call): Stop {
  if (call.signal?.aborted) return 'aborted';
  return call.expired ? 'total-timeout' : undefined;
}
