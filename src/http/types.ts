import type { CommonOptions, Context } from '../core/types.js';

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

/** The request of an attempt that has ended. */
export interface SentRequest extends RequestView {
  /** The body, if it is in memory or was recorded whole. Otherwise `undefined`, as for a form. */
  text(): Promise<string | undefined>;
  /** That text parsed, or `undefined` if there is none or it is not JSON. */
  json<T = unknown>(): Promise<T | undefined>;
}

export interface ResponseView {
  readonly status: number;
  readonly headers: HeaderReader;
  /** The body's first 1 MiB, or what came of it in 2 seconds. The caller can still read it all. */
  text(): Promise<string>;
  /** That text parsed, or `undefined` if it is not JSON. */
  json<T = unknown>(): Promise<T | undefined>;
  /** The body's first chunk as soon as it comes, or `''` after 2 seconds. The caller still gets it. */
  peek(): Promise<string>;
}

/** The context of the callbacks, the same for every client. It has `response` or `error`. */
export interface HttpContext extends Context {
  readonly request: SentRequest;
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

/** The options that decide what is retried and when. Defaults are applied where each is used. */
export interface HttpPolicy extends CommonOptions<HttpContext> {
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
   * Says whether the attempt that just failed is safe to repeat: `true` that it does no harm,
   * `false` that it would. It is asked only when a retry is wanted; `undefined` keeps the default.
   * @default decided by `methods`, `idempotent`, the key and the failure
   */
  canResend?: ((context: HttpContext) => Answer<boolean>) | undefined;
  /**
   * Gives the server's hint in milliseconds, in place of the headers. 0 ignores the server's, and
   * `undefined` keeps it. It is asked about failures, retries and responses that have a hint.
   * @default read from the headers
   */
  retryAfter?: ((context: HttpContext) => Answer<number>) | undefined;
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
   * Says which calls share the state of a budget, cool-down, limiter or breaker.
   * @default the URL's origin
   */
  key?: ((request: RequestView) => string) | undefined;
}

type Answer<T> = T | undefined | PromiseLike<T | undefined>;

// biome-ignore lint/suspicious/noConfusingVoidType: a hook with no return statement must fit
type Changes = RequestChanges | undefined | void;
