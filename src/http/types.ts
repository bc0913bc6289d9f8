import type { CommonOptions, Context } from '../core/types.js';
import type { Cooldown } from './overload/pass.js';

export interface HeaderReader {
  /** The header's value, repeats joined by commas, or `null`. Any letter case works. */
  get(name: string): string | null;
}

export interface RequestView {
  /** In upper case. */
  readonly method: string;
  readonly url: string;
  readonly headers: HeaderReader;
}

export interface ResponseView {
  readonly status: number;
  readonly headers: HeaderReader;
  /** The body's first 1 MiB, or what came of it in 2 seconds. The caller can still read it all. */
  text(): Promise<string>;
  /** That text parsed, or `undefined` if it is not JSON. */
  json<T = unknown>(): Promise<T | undefined>;
}

/** The context of the callbacks, the same for every client. It has `response` or `error`. */
export interface HttpContext extends Context {
  readonly request: RequestView;
  readonly response?: ResponseView;
}

/** What `beforeRetry` changes, for this attempt and the later ones. */
export interface RequestChanges {
  /** Headers to set; `null` removes one. The others stay. */
  headers?:
    | Readonly<Record<string, string | number | readonly string[] | null | undefined>>
    | Iterable<readonly [string, string]>
    | undefined;
  /** The new URL, query included; a relative one is resolved against the last. */
  url?: string | URL | undefined;
}

export interface BudgetOptions {
  /**
   * The tokens that a full bucket holds; a retry costs one.
   * @default 100
   */
  burst?: number | undefined;
  /**
   * Tokens gained per second.
   * @default 5
   */
  perSecond?: number | undefined;
  /**
   * Tokens gained per first attempt.
   * @default 0.1
   */
  ratio?: number | undefined;
}

/** The options that hold for a whole client, and that a request may override. */
interface SharedHttpOptions extends CommonOptions<HttpContext> {
  /**
   * The statuses that are transient, as a list or a predicate. Network errors are judged apart.
   * @default 408, 425, 429, and 5xx but 501, 505, 506, 510 and 511
   */
  statuses?: readonly number[] | ((status: number) => boolean) | undefined;
  /**
   * The methods that are safe to resend, in any letter case.
   * @default GET, HEAD, OPTIONS, TRACE, PUT, DELETE, QUERY
   */
  methods?: readonly string[] | undefined;
  /**
   * Declares the request safe, or not safe, to resend, overruling `methods` and any key.
   * @default decided by `methods` and the key
   */
  idempotent?: boolean | undefined;
  /**
   * Gives a method outside `methods` one `Idempotency-Key` UUID for all its attempts, which
   * makes it safe to resend. Only for servers that honour the header. Your own key is kept.
   * @default false
   */
  idempotencyKey?: boolean | undefined;
  /**
   * The longest server hint or cool-down to wait for, in milliseconds. With a longer one the
   * response is handed back at once.
   * @default 60_000
   */
  maxRetryAfter?: number | undefined;
  /**
   * Called after the wait and before the send, with the context of the attempt that failed. It
   * may return `{ headers, url }`. Another origin gets no credentials unless they are set again.
   * @default none
   */
  beforeRetry?: ((context: HttpContext) => Changes | PromiseLike<Changes>) | undefined;
  /**
   * How many bytes of a one-shot request body are kept for replay.
   * @default 1_048_576
   */
  maxBufferSize?: number | undefined;
  /**
   * Reads the whole response body inside the attempt, so that a cut or stalled one is retried.
   * @default false
   */
  bufferResponse?: boolean | undefined;
  /**
   * Continues a GET whose body is cut while it streams, with `Range` and `If-Range`.
   * @default false
   */
  resume?: boolean | undefined;
  /**
   * From `createCooldown()`: a rate limit met by one call holds all calls of its key.
   * @default none
   */
  cooldown?: Cooldown | undefined;
  /**
   * Says which calls share a budget and a cool-down.
   * @default the URL's origin
   */
  key?: ((request: RequestView) => string) | undefined;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a hook with no return statement must fit
type Changes = RequestChanges | undefined | void;

/** The options of `attachRetry`, `wrapFetch` and `retryInterceptor`. */
export interface HttpRetryOptions extends SharedHttpOptions {
  /**
   * Holds retries back while most of them fail, or `false` for plain backoff.
   * @default { burst: 100, perSecond: 5, ratio: 0.1 }
   */
  budget?: BudgetOptions | false | undefined;
}

/** The options of one request. */
export interface RequestRetryOptions extends SharedHttpOptions {
  /**
   * `false` takes this request out of its client's budget.
   * @default the client's budget
   */
  budget?: false | undefined;
  /**
   * Makes a fresh body for each attempt, in place of the request's own. It may be async.
   * @default the request's own body
   */
  body?: (() => unknown) | undefined;
}

/** A request's `retry` key: `false` sends once, and a number is `maxRetries`. */
export type RetryOverride = boolean | number | RequestRetryOptions;

/** The options in force for one call. Defaults are applied where each is used. */
export type HttpPolicy = HttpRetryOptions & Pick<RequestRetryOptions, 'body'>;
