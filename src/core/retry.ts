import type { Attempt, Outcome } from './attempt.js';
import { type Call, newCall, type Steps } from './call.js';
import { publish, summarize } from './diagnostics.js';
import { guardsOf, type Plugin, pluginRules } from './guard.js';
import { loop } from './loop.js';
import { COMMON_RENAMES, COMMON_RULES, checkPolicy, QUEUE_RULES } from './options.js';
import { runAttempt } from './send.js';
import { follow } from './signals.js';
import { now, race } from './time.js';
import type { CommonOptions, Context, QueueOptions } from './types.js';
import { atLeast, callback, check, orInfinity, type Rules, renamed, text } from './validate.js';
import { hasMethod, isFunction, noop } from './values.js';

/** What the operation is told about the attempt it is making. */
export interface OperationAttempt {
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

export interface RetryOptions<T = unknown> extends CommonOptions<RetryContext<T>>, QueueOptions {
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
  /**
   * From `createBreaker()`: fails calls at once while nearly all attempts fail.
   * @default none
   */
  breaker?: Plugin<'breaker'> | false | undefined;
  /**
   * From `createLimiter()`: queues attempts to keep them under a limit.
   * @default none
   */
  limiter?: Plugin<'limiter'> | false | undefined;
  /**
   * Calls with the same key share the state of a breaker or limiter. Give each API its own if their
   * limiters share a store.
   * @default ''
   */
  key?: string | undefined;
  /**
   * With a limiter: the longest pause, in milliseconds, that the call waits for when a server asks.
   * @default 60_000
   */
  maxRetryAfter?: number | undefined;
}

type Operation<T> = (attempt: OperationAttempt) => T | PromiseLike<T>;

/** A plain `function` counts only if it extends Error: a predicate would match nothing, silently. */
function isClass(value: unknown): boolean {
  const prototype = isFunction(value) && Object.getOwnPropertyDescriptor(value, 'prototype');
  return !!prototype && (!prototype.writable || 'message' in Object(prototype.value));
}

/** The options that hold guards, in the order that they are asked. */
const GUARDS = ['breaker', 'limiter'] as const;

const RULES: Rules = {
  ...COMMON_RULES,
  ...QUEUE_RULES,
  ...pluginRules(GUARDS),
  key: text,
  maxRetryAfter: orInfinity(atLeast(0)),
  signal: ['an AbortSignal', (value) => hasMethod<AbortSignal>(value, 'addEventListener')],
  retryOn: [
    'an error class or a list of them',
    (value) => [value].flat().every(isClass),
    'give a predicate to shouldRetry',
  ],
};

const ADVICE = renamed({ ...COMMON_RENAMES, retryAfter: 'delay, which sets every wait here' });

/**
 * Calls `operation` until it succeeds or a limit is reached, then returns its result or rethrows
 * its last error.
 * @example await retry(({ signal }) => query(signal), { retryOn: ConnectionError });
 */
export function retry<T>(operation: Operation<T>, options: RetryOptions<T> = {}): Promise<T> {
  try {
    check('retry()', operation, callback);
    checkPolicy(options, RULES, ADVICE);
  } catch (error) {
    return Promise.reject(error);
  }
  const began = now();
  if (!isPlain(options)) return loop(operationCall(operation, options, began));

  // A first success needs no decision, so the loop starts only at the first failure.
  const first = invoke(operation, 1, options.signal);
  return first.then(undefined, async () => {
    const call = operationCall(operation, options, began);
    const attempt = STEPS.create(call) as Attempt<T>;
    await runAttempt(call, attempt, () => first, began);
    return loop(call, attempt);
  });
}

/** Whether nothing has a say in a first attempt that succeeds. */
const isPlain = (options: RetryOptions<never>): boolean =>
  !(
    options.shouldRetry ||
    options.attemptTimeout ||
    options.totalTimeout ||
    options.signal?.aborted ||
    GUARDS.some((name) => options[name])
  );

interface OperationCall<T = unknown> extends Call<Attempt<T>> {
  readonly policy: RetryOptions<never>;
  readonly operation: Operation<T>;
}

function operationCall<T>(
  operation: Operation<T>,
  options: RetryOptions<never>,
  began: number,
): OperationCall<T> {
  const call = {
    ...newCall(options, options.signal, began),
    steps: STEPS,
    operation,
  } as OperationCall<T>;
  const guards = guardsOf(options, GUARDS);
  call.guards = guards[0]?.admission(guards, call);
  return call;
}

/** The argument of an operation that nothing can abort. */
class Unabortable implements OperationAttempt {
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

/** Unlike an HTTP client, an operation may ignore its signal, so we watch that too. */
function invoke<T>(operation: Operation<T>, attempt: number, signal?: AbortSignal): Promise<T> {
  try {
    return signal
      ? race(operation({ attempt, signal }), signal, Infinity, noop as () => T)
      : Promise.resolve(operation(new Unabortable(attempt)));
  } catch (error) {
    return Promise.reject(error);
  }
}

const STEPS: Steps<OperationCall, Attempt> = {
  create: ({ policy }) => ({ key: policy.key ?? '' }),

  async send(call, attempt) {
    await runAttempt(call, attempt, (signal = call.policy.signal) =>
      invoke(call.operation, call.attempts, signal),
    );
    return attempt;
  },

  assess({ policy: { retryOn } }, attempt) {
    const outcome = attempt.outcome as Outcome<unknown>;
    attempt.failed = !outcome.ok;
    attempt.transient =
      !outcome.ok &&
      (attempt.timedOut ||
        !retryOn ||
        [retryOn].flat().some((type) => outcome.error instanceof type));
  },

  finish({ signal }, { controller, outcome }) {
    // The result may still be using the attempt's signal, as a response does for its body.
    if (signal && controller && outcome?.ok) follow(signal, controller);
  },

  details: (_, { outcome }) =>
    outcome?.ok ? { result: outcome.value } : { error: outcome?.error },

  publish: (call, attempt, event, extra) =>
    publish(event, () => ({ ...summarize(call, attempt), client: 'retry', ...extra })),
};
