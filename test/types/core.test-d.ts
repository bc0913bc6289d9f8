import { expectTypeOf, it } from 'vitest';
import {
  type Attempt,
  type AttemptRecord,
  type BackoffOptions,
  backoff,
  type Context,
  type ErrorClass,
  type Jitter,
  parseRetryAfter,
  type Reason,
  type RetryContext,
  type RetryInfo,
  type RetryOptions,
  retry,
  retryInfo,
} from '../../src/index.js';

interface Job {
  done: boolean;
}
declare const poll: (signal?: AbortSignal) => Promise<Job>;
declare const query: () => PromiseLike<string[]>;
declare class StatusError extends Error {
  constructor(status: number, body: string);
}
declare abstract class DriverError extends Error {}

it('retry() gives a promise of what the operation gives', () => {
  expectTypeOf(retry(() => Date.now())).toEqualTypeOf<Promise<number>>();
  expectTypeOf(retry(({ signal }) => poll(signal))).toEqualTypeOf<Promise<Job>>();
  expectTypeOf(retry(query)).toEqualTypeOf<Promise<string[]>>();
  expectTypeOf(retry(async () => {})).toEqualTypeOf<Promise<void>>();
  expectTypeOf(retry(({ attempt }) => (attempt > 1 ? poll() : null))).toEqualTypeOf<
    Promise<Job | null>
  >();
  // @ts-expect-error: a promise cannot be run again
  retry(poll());
  // @ts-expect-error: the operation is given an attempt, not a number
  retry((attempt: number) => attempt);
});

it('retry() infers result for its callbacks', () => {
  retry(({ signal }) => poll(signal), {
    shouldRetry: ({ result, error }) => {
      expectTypeOf(result).toEqualTypeOf<Job | undefined>();
      expectTypeOf(error).toBeUnknown();
      return result && !result.done;
    },
    delay: ({ result }) => (result?.done ? 0 : undefined),
    onRetry: ({ result, delay }) => {
      expectTypeOf(result).toEqualTypeOf<Job | undefined>();
      expectTypeOf(delay).toEqualTypeOf<number>();
    },
    onGiveUp: async ({ result, reason }) => {
      expectTypeOf(result).toEqualTypeOf<Job | undefined>();
      expectTypeOf(reason).toEqualTypeOf<Reason>();
    },
  });
});

it('shared options do not widen the result', () => {
  const shared: RetryOptions = { maxRetries: 5, shouldRetry: async () => undefined };
  const waits: BackoffOptions = { delay: ({ attempt }) => attempt };
  expectTypeOf(retry(() => poll(), shared)).toEqualTypeOf<Promise<Job>>();
  expectTypeOf(retry(() => poll(), { ...waits, retryOn: Error })).toEqualTypeOf<Promise<Job>>();
  const forText: RetryOptions<string> = { shouldRetry: ({ result }) => result === '' };
  // @ts-expect-error: these options expect another result
  retry(() => poll(), forText);
});

it('contexts are read-only', () => {
  expectTypeOf<Attempt>().toEqualTypeOf<Readonly<{ attempt: number; signal: AbortSignal }>>();
  expectTypeOf<Context>().toEqualTypeOf<
    Readonly<{ attempt: number; elapsed: number; error?: unknown }>
  >();
  expectTypeOf<RetryContext<Job>>().toEqualTypeOf<Readonly<RetryContext<Job>>>();
});

it('retryOn takes classes', () => {
  retry(query, { retryOn: [StatusError, DriverError, DOMException] as const });
  expectTypeOf(TypeError).toExtend<ErrorClass>();
  // @ts-expect-error: a predicate belongs in shouldRetry
  retry(query, { retryOn: () => true });
  // @ts-expect-error: not a code
  retry(query, { retryOn: ['ECONNRESET'] });
});

it('misused options do not compile', () => {
  // @ts-expect-error: another library's name
  retry(query, { retries: 3 });
  // @ts-expect-error: for HTTP only
  retry(query, { statuses: [503] });
  // @ts-expect-error: times are numbers
  retry(query, { totalTimeout: '30s' });
  // @ts-expect-error: the wait is needed at once
  retry(query, { delay: async () => 1 });
  // @ts-expect-error: a verdict is a boolean
  retry(query, { shouldRetry: () => 'yes' });
  // @ts-expect-error: only onRetry knows the delay
  retry(query, { shouldRetry: ({ delay }) => delay > 0 });
  // @ts-expect-error: a controller is not its signal
  retry(query, { signal: new AbortController() });
});

it('backoff() gives numbers', () => {
  expectTypeOf(backoff()).toEqualTypeOf<Iterable<number>>();
  expectTypeOf<Jitter>().toEqualTypeOf<number | false | 'full' | 'equal' | 'decorrelated'>();
  // @ts-expect-error: jitter says how much
  backoff({ jitter: true });
  // @ts-expect-error: a schedule has no hooks
  backoff({ onRetry() {} });
});

it('retryInfo() takes whatever was caught', () => {
  expectTypeOf(retryInfo).toEqualTypeOf<(subject: unknown) => RetryInfo | undefined>();
  expectTypeOf<RetryInfo>().toEqualTypeOf<
    Readonly<{
      attempts: number;
      waited: number;
      reason?: Reason;
      retryAfter?: number;
      history: readonly AttemptRecord[];
    }>
  >();
  expectTypeOf<Reason>().toEqualTypeOf<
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
    | 'callback-error'
  >();
});

it('parseRetryAfter() takes a header as any client gives it', () => {
  const fromNode = {} as Record<string, string | string[] | undefined>;
  expectTypeOf(parseRetryAfter(new Headers().get('a'))).toEqualTypeOf<number | undefined>();
  parseRetryAfter(fromNode.a, new Date());
  parseRetryAfter('1', Date.now());
  // @ts-expect-error: the value, not the headers
  parseRetryAfter(new Headers());
  // @ts-expect-error: now is not text
  parseRetryAfter('1', 'today');
});
