import type {
  Assessment,
  Cleared,
  Final,
  Judged,
  Kind,
  Outcome,
  Planned,
  Sent,
} from './attempt.js';
import { bounded, type Call, elapsed, type Stop } from './call.js';
import type { Admission } from './guard.js';
import type { Schedule } from './schedule.js';
import type { CommonOptions, Context } from './types.js';

/** The parts that the loop is given, in the order that it takes them. */
export interface Steps<C, K extends Kind> {
  /**
   * Makes the last changes to an attempt that holds its permits. It returns a promise only if it
   * has work to do, and gives that up when `until` settles.
   */
  sign?(call: C, attempt: Planned<K>, until?: Promise<unknown>): Promise<Cleared<K>> | undefined;
  /** May take the place of `send` and `judge`, to take them for several attempts at once. */
  race?(call: C, attempt: Planned<K>, last: Judged<K> | undefined): Promise<Judged<K>> | undefined;
  send(call: C, attempt: Planned<K>, last: Judged<K> | undefined): Promise<Sent<K>>;
  /** Says what follows. It builds on `judge` in `judge.ts`, which takes the step `assess`. */
  judge(call: C, attempt: Sent<K>, last: Judged<K> | undefined): Promise<Judged<K>>;
  assess(call: C, attempt: Sent<K>): Assessment | Promise<Assessment>;
  /** Finds out what only a retry needs to know. It may change the ruling. */
  review?(call: C, last: Judged<K>): Promise<Judged<K>>;
  /** Gets a retry ready for its backoff. */
  plan(call: C, last: Judged<K>, next: Planned<K>): Cleared<K> | Promise<Cleared<K>>;
  /** Runs during the backoff, which lasts at least until it is done. */
  during?(call: C, last: Judged<K>, delay: number): unknown;
  /** Runs after the backoff. */
  prepare?(call: C, last: Judged<K>, next: Planned<K>): Promise<Cleared<K>>;
  /** Releases what the call holds, and gives the outcome for the caller. */
  finish(call: C, attempt: Final<K>, reason: Stop): Finished<K['result']>;

  /** Frees the connection of an attempt whose outcome nobody will get. */
  cancel?(attempt: Sent<K>): void;
  /** Describes an attempt at any stage to the callbacks. */
  details(call: C, attempt: Planned<K>): K['details'];
  /** Tells the diagnostics of an event. */
  publish?(call: C, attempt: Planned<K>, event: string, extra: object): void;
}

export interface Finished<T> {
  readonly outcome: Outcome<T>;
  /** Another object that `retryInfo` should know the call by. */
  readonly alias?: unknown;
}

/** A call as the loop and its steps know it. */
export interface RunningCall<K extends Kind> extends Call {
  readonly policy: Call['policy'] & CommonOptions<Context & K['details']>;
  readonly steps: Steps<this, K>;
  /** What each attempt starts from. */
  request: K['request'];
  attempts: number;
  waited: number;
  guards?: Admission<K> | undefined;
  schedule?: Schedule<Context & K['details']>;
}

/** What a callback is told. */
export const contextOf = <K extends Kind>(
  call: RunningCall<K>,
  attempt: Planned<K> & { readonly number?: number },
): Context & K['details'] =>
  Object.freeze({
    attempt: attempt.number ?? call.attempts,
    elapsed: elapsed(call),
    ...call.steps.details(call, attempt),
  });

/** Runs a callback of the user's, which may make calls of its own, and awaits it as `bounded` does. */
export const callBack = <V>(
  call: Call & { guards?: Pick<Admission<Kind>, 'around'> | undefined },
  callback: () => V | PromiseLike<V>,
): Promise<V> => bounded(call, call.guards ? call.guards.around(callback) : callback());
