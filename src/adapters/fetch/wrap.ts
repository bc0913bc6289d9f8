import { callback, check } from '../../core/validate.js';
import { isFunction } from '../../core/values.js';
import { createClient } from '../../http/client.js';
import { isAttempt } from '../../http/nesting.js';
import { clientPolicy } from '../../http/options.js';
import type { HttpPolicy, HttpRetryOptions, RetryOverride } from '../../http/types.js';
import { type Fetch, FetchExchange } from './exchange.js';

/** Any function that is called like fetch. */
export type FetchLike = (input: never, init?: never) => Promise<{ readonly status: number }>;

/** The key that a wrapped fetch adds to its init. */
export interface RetryInit {
  /**
   * This request's own policy: `false` sends once, a number is `maxRetries`, and options change
   * only the fields they name.
   * @default true: the wrapper's policy
   */
  retry?: RetryOverride | undefined;
}

/** Not `NonNullable`, which the compiler would reduce to `never` by `FetchLike`'s own init. */
type WithRetry<Init> = [Init] extends [undefined] ? RetryInit : Init & RetryInit;

/** `F` itself, with `retry` allowed in its init. */
export type RetryingFetch<F extends FetchLike = typeof fetch> = ((
  input: Parameters<F>[0],
  init?: WithRetry<Parameters<F>[1]>,
) => ReturnType<F>) &
  F;

/**
 * Gives a fetch that retries. It resolves and rejects as `fetch` does for the last attempt.
 * @example const fetchWithRetry = wrapFetch(fetch, { totalTimeout: 30_000 });
 */
export function wrapFetch<F extends FetchLike = typeof globalThis.fetch>(
  fetch: F,
  options?: HttpRetryOptions,
): RetryingFetch<F>;
/** Wraps whatever the global fetch is at each call, so that mocks installed later still work. */
export function wrapFetch(options?: HttpRetryOptions): RetryingFetch;
export function wrapFetch(first?: FetchLike | HttpRetryOptions, second?: HttpRetryOptions): Fetch {
  if (!isFunction(first) && second === undefined) {
    return retrying(currentGlobalFetch(), clientPolicy(first === undefined ? {} : first));
  }
  check('wrapFetch()', first, callback);
  return retrying(first as Fetch, clientPolicy(second === undefined ? {} : second));
}

/** `isRetired` turns a wrapper that cannot be removed into a plain pass-through. */
export function retrying(fetch: Fetch, policy: HttpPolicy, isRetired?: () => boolean): Fetch {
  const client = createClient(policy);
  const wrapped: Fetch = (input, init) => {
    if (isAttempt(input) || isRetired?.()) return fetch(input, init);
    try {
      return client(new FetchExchange(fetch, input, init));
    } catch (error) {
      return Promise.reject(error);
    }
  };
  // Bun's `fetch.preconnect` and the like are part of the type that we promise to keep.
  return Object.assign(wrapped, fetch);
}

function currentGlobalFetch(): Fetch {
  const initial = globalThis.fetch;
  let depth = 0;
  return (input, init) => {
    // The wrapper may itself have become the global, and must not call itself for ever.
    const fetch = depth++ ? initial : globalThis.fetch;
    try {
      return fetch(input, init);
    } finally {
      depth--;
    }
  };
}
