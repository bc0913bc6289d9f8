import type { RetryOverride } from '../../client/types.js';
import type { NodeStream } from '../../http/messages/bytes.js';

export type Input = string | URL | Request;
export type Init = RequestInit & RetryInit & { duplex?: 'half'; next?: unknown };
/** Clients such as openapi-fetch copy the keys that they do not know onto their `Request`. */
export type KeyedRequest = Request & RetryInit & Record<string, unknown>;
export type Fetch = (input: Input, init?: Init) => Promise<Response>;

/** The body of a node-fetch response. */
export interface PipedStream extends NodeStream {
  once(event: 'unpipe', listener: (source: PipedStream) => void): unknown;
  emit(event: 'close'): unknown;
  listenerCount(event: 'unpipe'): number;
}

/** Any function that is called like fetch. */
export type FetchLike = (input: never, init?: never) => Promise<{ readonly status: number }>;

/** The key that a wrapped fetch adds to its init. */
export interface RetryInit<Override = RetryOverride> {
  /**
   * This request's own policy: `false` sends once, a number is `maxRetries`, and options change
   * only the fields they name.
   * @default true: the wrapper's policy
   */
  retry?: Override | undefined;
}

/** Not `NonNullable`, which the compiler would reduce to `never` by `FetchLike`'s own init. */
type WithRetry<Given, Override> = [Given] extends [undefined]
  ? RetryInit<Override>
  : Given & RetryInit<Override>;

/** `F` itself, with `retry` allowed in its init. */
export type RetryingFetch<F extends FetchLike = typeof fetch, Override = RetryOverride> = ((
  input: Parameters<F>[0],
  init?: WithRetry<Parameters<F>[1], Override>,
) => ReturnType<F>) &
  F;
