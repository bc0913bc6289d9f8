import type { Signal } from './signals.js';
import { now, race } from './time.js';
import type { AttemptRecord, CommonOptions, QueueOptions, Reason } from './types.js';

/** A reason to stop, or `undefined` to go on. */
export type Stop = Reason | undefined;

/** What lasts from one attempt of a call to the next, as far as any guard may know of it. */
export interface Call {
  readonly policy: CommonOptions<never> & QueueOptions & { maxRetryAfter?: number | undefined };
  readonly signal: Signal | undefined;
  /** When the call was made, on the clock of `now()`. */
  readonly began: number;
  /** The value of `elapsed` at which the total timeout ends the call. */
  readonly deadline: number;
  /** How many attempts have been sent. */
  readonly attempts: number;
  /** Milliseconds spent in backoff and in queues. */
  readonly waited: number;
  readonly history: AttemptRecord[];
  /** Whether the total timeout has ended the call. Only `expire` sets it. */
  expired: boolean;
  /** The client that sends it, which may put an error of ours into the form that its users expect. */
  readonly exchange?: { adaptError?(error: Error): Error };
}

/** The fields that every call starts with. */
export const newCall = <P extends Call['policy']>(
  policy: P,
  signal: Signal | undefined,
  began: number,
): Omit<Call, 'policy'> & { policy: P } => ({
  policy,
  signal,
  began,
  deadline: policy.totalTimeout ?? Infinity,
  attempts: 0,
  waited: 0,
  history: [],
  expired: false,
});

/** Never less than our own waits, so that it holds when a test fakes only the timers. */
export const elapsed = (call: Call): number => Math.max(now() - call.began, call.waited);

/** Milliseconds until the total timeout. */
export const timeLeft = (call: Call): number =>
  call.deadline === Infinity ? Infinity : call.deadline - elapsed(call);

/** Awaits a callback's result, but not past an abort or the total timeout. */
export const bounded = <V>(call: Call, work: V | PromiseLike<V>): Promise<V> =>
  race(work, call.signal, timeLeft(call), () => {
    throw expire(call);
  });

export function timeoutError(call: Call, option: 'attemptTimeout' | 'totalTimeout'): Error {
  const error = new DOMException(`${option} of ${call.policy[option]} ms exceeded`, 'TimeoutError');
  return call.exchange?.adaptError?.(error) ?? error;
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
