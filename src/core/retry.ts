import { Call, type Verdict } from './call.js';
import { COMMON_RULES, checkPolicy } from './options.js';
import type { Outcome } from './outcome.js';
import { follow } from './signals.js';
import { race } from './time.js';
import type { CommonOptions, Context } from './types.js';
import { callback, check, type Rules } from './validate.js';
import { hasMethod, isFunction, noop } from './values.js';

/** What the operation is told about the attempt it is making. */
export interface Attempt {
  /** The attempt's number, from 1. */
  readonly attempt: number;
  /** Aborts with the caller's signal and with either timeout. */
  readonly signal: AbortSignal;
}

/** The context of `retry()`'s callbacks. */
export interface RetryContext<T = unknown> extends Context {
  /** What the operation returned, if it returned. */
  readonly result?: T;
}

export type ErrorClass = abstract new (...args: never[]) => unknown;

export interface RetryOptions<T = unknown> extends CommonOptions<RetryContext<T>> {
  /**
   * Ends the call at once, with the signal's reason.
   * @default none
   */
  signal?: AbortSignal | undefined;
  /**
   * The error class, or classes, worth retrying. An attempt timeout always is.
   * @default anything thrown
   */
  retryOn?: ErrorClass | readonly ErrorClass[] | undefined;
}

type Operation<T> = (attempt: Attempt) => T | PromiseLike<T>;

/** A plain `function` counts only if it extends Error: a predicate would match nothing, silently. */
function isClass(value: unknown): boolean {
  const prototype = isFunction(value) && Object.getOwnPropertyDescriptor(value, 'prototype');
  return !!prototype && (!prototype.writable || 'message' in Object(prototype.value));
}

const RULES: Rules = {
  ...COMMON_RULES,
  signal: ['an AbortSignal', (value) => hasMethod<AbortSignal>(value, 'addEventListener')],
  retryOn: [
    'an error class or a list of them',
    (value) => [value].flat().every(isClass),
    'give a predicate to shouldRetry',
  ],
};

/**
 * Calls `operation` until it succeeds or a limit is reached, then returns its result or rethrows
 * its last error.
 * @example await retry(({ signal }) => query(signal), { retryOn: ConnectionError });
 */
export function retry<T>(operation: Operation<T>, options: RetryOptions<T> = {}): Promise<T> {
  try {
    check('retry()', operation, callback);
    checkPolicy(options, RULES);
  } catch (error) {
    return Promise.reject(error);
  }
  return new OperationCall(operation, options).run();
}

/** An attempt that nothing can abort. */
class EndlessAttempt implements Attempt {
  readonly attempt: number;
  #signal: AbortSignal | undefined;

  constructor(attempt: number) {
    this.attempt = attempt;
  }

  /** Made on demand: a controller costs more than the rest of the call, and a shared one leaks. */
  get signal(): AbortSignal {
    this.#signal ??= new AbortController().signal;
    return this.#signal;
  }
}

class OperationCall<T> extends Call<T, RetryContext<T>, RetryOptions<T>> {
  readonly #operation: Operation<T>;

  constructor(operation: Operation<T>, options: RetryOptions<T>) {
    super(options, options.signal);
    this.#operation = operation;
  }

  protected send(timed: AbortSignal | undefined): T | PromiseLike<T> {
    const operation = this.#operation;
    const attempt = this.attempts;
    const signal = timed ?? this.policy.signal;
    const work = operation(signal ? { attempt, signal } : new EndlessAttempt(attempt));
    // Unlike an HTTP client, an operation may ignore its signal.
    return signal && !timed ? race(work, signal, Infinity, noop as () => T) : work;
  }

  protected accepts(): boolean {
    return true;
  }

  protected assess(outcome: Outcome<T>): Verdict {
    if (outcome.ok) return { failed: false, transient: false };
    const { retryOn } = this.policy;
    const listed = !retryOn || [retryOn].flat().some((type) => outcome.error instanceof type);
    return { failed: true, transient: listed || this.timedOut };
  }

  protected details(): object {
    const outcome = this.outcome as Outcome<T>;
    return outcome.ok ? { result: outcome.value } : { error: outcome.error };
  }

  protected summary(): object {
    return { client: 'retry' };
  }

  protected finish(): void {
    // The result may still be using the attempt's signal, as a response does for its body.
    if (this.signal && this.controller && this.outcome?.ok) follow(this.signal, this.controller);
  }
}
