// An attempt is planned, sent, assessed and judged. Each stage is a new value with more fields.
// Those are written before the spread of the last stage, since Node 20 is slow to add them after.
import type { Reason } from './types.js';

/** How an attempt ended. Tagged, because `undefined` can be both returned and thrown. */
export type Outcome<T> = { ok: true; value: T } | { ok: false; error: unknown };

export const success = <T>(value: T): Outcome<T> => ({ ok: true, value });

export const failure = (error: unknown): Outcome<never> => ({ ok: false, error });

export function unwrap<T>(outcome: Outcome<T>): T {
  if (outcome.ok) return outcome.value;
  throw outcome.error;
}

/** The types in which the attempts of `retry()` and those of an HTTP call differ. */
export interface Kind {
  /** Attempts with the same key share a guard's state. */
  readonly request: { readonly key: string; readonly url?: string; readonly origin?: string };
  /** What the caller gets from a success. */
  readonly result: unknown;
  /** What sending leaves beside the outcome. */
  readonly received: object;
  /** What a callback's context holds beside `attempt` and `elapsed`. */
  readonly details: object;
}

/** An attempt that has not been sent. */
export interface Planned<K extends Kind = Kind> {
  /** Tells it from other attempts, at every stage. */
  readonly id: number;
  readonly request: K['request'];
  /** The least wait before it, in milliseconds, because the server asked. */
  readonly minDelay: number;
  /** Whether it goes somewhere healthy, and so needs no backoff. */
  readonly skipsBackoff: boolean;
  /** The wait that was chosen before it, in milliseconds. */
  readonly delay: number;
  /** Exists only if we may have to end the attempt early, as a timeout does. */
  readonly controller?: AbortController | undefined;
  /** Ends it at once, in place of the call's signal. It must include that one. */
  readonly signal?: AbortSignal;
}

export interface Refusal {
  readonly reason: Reason;
  /** What the call rejects with if it has no outcome to hand back. A retry always has one. */
  readonly error?: Error & { readonly retryAfter?: number | undefined };
}

/** An attempt that may go on to its next step, or one that is refused and ends the call. */
export type Cleared<K extends Kind> = Planned<K> | (Planned<K> & Refusal);

/** What came of sending an attempt. */
export interface Result<T> {
  /** From 1. */
  readonly number: number;
  readonly outcome: Outcome<T>;
  /** Whether one of our timeouts ended it. */
  readonly timedOut: boolean;
  /** Its entry in the call's history. */
  readonly record: { status?: number; error?: unknown; duration: number; delay?: number };
}

export type Sent<K extends Kind = Kind> = Planned<K> & Result<K['result']> & K['received'];

/** What the rules and the guards make of an outcome. */
export interface Assessment {
  /** Whether it threw, or got a status of 400 or more. */
  readonly failed: boolean;
  /** Whether the default rules would retry it. */
  readonly transient: boolean;
  /** The milliseconds that the server asked us to wait. */
  readonly hint?: number | undefined;
  /** What the `isThrottled` option said of its response, if anything. */
  readonly throttled?: boolean | undefined;
  /** Whether a guard has taken up the rate limit which it met, and will time its retry. */
  readonly paced?: boolean | undefined;
  /** Whether `canResend`, or a redirect, has shown that repeating it does no harm. */
  readonly isHarmless?: boolean | undefined;
}

export type Assessed<K extends Kind = Kind> = Sent<K> & Assessment;

/** The ruling is what follows, with `shouldRetry` heard. A call that has succeeded has none. */
export type Judged<K extends Kind = Kind> = Assessed<K> & {
  readonly ruling: 'retry' | Reason | undefined;
};

/** The attempt whose outcome the caller gets. It may never have been sent. */
export type Final<K extends Kind = Kind> = Planned<K> &
  Pick<Result<K['result']>, 'outcome'> &
  Pick<Assessment, 'hint'>;

let attempts = 0;

export const newAttempt = <K extends Kind>(request: K['request']): Planned<K> => ({
  id: attempts++,
  request,
  minDelay: 0,
  skipsBackoff: false,
  delay: 0,
});
