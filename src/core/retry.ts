import type { Assessed, Final, Planned, Sent } from './attempt.js';
import { newCall } from './call.js';
import { publish, summarize } from './diagnostics.js';
import { type Guard, guardsOf, type Plugin, pluginRules } from './guard.js';
import { judge } from './judge.js';
import { loop } from './loop.js';
import { COMMON_RENAMES, COMMON_RULES, checkPolicy, QUEUE_RULES } from './options.js';
import { runAttempt } from './send.js';
import { follow } from './signals.js';
import { contextOf, type RunningCall } from './steps.js';
import { now, race } from './time.js';
import type { CommonOptions, Context, QueueOptions } from './types.js';
import { atLeast, callback, check, orInfinity, type Rules, renamed, text } from './validate.js';
import { hasMethod, isFunction, isObject } from './values.js';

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
  return (
    !!prototype &&
    (!prototype.writable || (isObject(prototype.value) && 'message' in prototype.value))
  );
}

const RULES: Rules = {
  ...COMMON_RULES,
  ...QUEUE_RULES,
  ...pluginRules(['breaker', 'limiter']),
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
export async function retry<T>(operation: Operation<T>, options: RetryOptions<T> = {}): Promise<T> {
  check('retry()', operation, callback);
  checkPolicy(options, RULES, ADVICE);
  const { signal, breaker, limiter, key = '' } = options;
  const call: OperationCall<T> = {
    steps: STEPS,
    request: { key },
    operation,
    ...newCall(options, signal, now()),
  };
  const guards = guardsOf<Guard<Run<T>>>({ breaker, limiter });
  call.guards = guards[0] && new guards[0].Admission(guards, call);
  return await loop(call);
}

/** The kind of attempt that `retry()` makes. */
interface Run<T> {
  readonly request: { readonly key: string };
  readonly result: T;
  readonly received: object;
  readonly details: Pick<RetryContext<T>, 'result' | 'error'>;
}

interface OperationCall<T> extends RunningCall<Run<T>> {
  readonly policy: RetryOptions<T>;
  readonly operation: Operation<T>;
}

function invoke<T>(call: OperationCall<T>, signal = call.policy.signal): T | PromiseLike<T> {
  const { operation, attempts: attempt } = call;
  // Unlike an HTTP client, an operation may ignore its signal, so we watch that too.
  if (signal) return race(operation({ attempt, signal }), signal);
  let idle: AbortSignal | undefined;
  return operation({
    attempt,
    // Made on demand: a controller costs more than the rest of the call, and a shared one leaks.
    get signal() {
      idle ??= new AbortController().signal;
      return idle;
    },
  });
}

const STEPS = {
  send: <T>(call: OperationCall<T>, attempt: Planned<Run<T>>) =>
    runAttempt(call, attempt, (signal) => invoke(call, signal)),

  judge,

  assess: <T>({ policy: { retryOn } }: OperationCall<T>, { outcome, timedOut }: Sent<Run<T>>) => ({
    failed: !outcome.ok,
    transient:
      !outcome.ok &&
      (timedOut || !retryOn || [retryOn].flat().some((type) => outcome.error instanceof type)),
  }),

  plan: <T>({ guards }: OperationCall<T>, last: Assessed<Run<T>>, next: Planned<Run<T>>) =>
    guards?.plan(last, next) ?? next,

  finish<T>({ signal }: OperationCall<T>, { controller, outcome }: Final<Run<T>>) {
    // The result may still be using the attempt's signal, as a response does for its body.
    if (signal && controller && outcome.ok) follow(signal, controller);
    return { outcome };
  },

  details: <T>(_: unknown, { outcome }: Partial<Final<Run<T>>>) =>
    outcome?.ok ? { result: outcome.value } : { error: outcome?.error },

  publish: <T>(call: OperationCall<T>, attempt: Planned<Run<T>>, event: string, extra: object) =>
    publish(event, () => ({ ...summarize(contextOf(call, attempt)), client: 'retry', ...extra })),
};
