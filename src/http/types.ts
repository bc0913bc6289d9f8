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
  /** For `key` and `perRequest`: the body, if it is a string. Under axios, after the transforms. */
  readonly body?: string | undefined;
}

/** The request of an attempt. Once sent, it has the headers from `beforeSend`, but not its URL. */
export interface SentRequest extends Omit<RequestView, 'body'> {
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

/** What `beforeSend` is told of the attempt that is about to leave. */
export interface SendContext {
  /** The attempt's number, from 1. */
  readonly attempt: number;
  /** Milliseconds since the call began. */
  readonly elapsed: number;
  /** Under a failover, it has the URL and headers of the endpoint that was chosen. */
  readonly request: SentRequest;
}

/** What `beforeRetry` changes for all later attempts, or `beforeSend` for one. */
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
   * Asked of each response. `true` says that the server turned the request away for its rate limit
   * and did nothing, so it counts as a 429 whatever its status. `false` says that this 429 or 503
   * tells of no limit that other calls share. `undefined` keeps the default.
   * @default a 429, a 503, or a 403 with a hint
   */
  isThrottled?:
    | ((context: HttpContext & { readonly response: ResponseView }) => Answer<boolean>)
    | undefined;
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
   * Called before every attempt, the first and hedges too, once its turn has come and its endpoint
   * is chosen. It may return `{ headers, url }` for that attempt alone, and the URL must keep its
   * origin. It runs again if that turn is lost meanwhile. Choose a token by `request.url`: a failover
   * sends it to any endpoint, and a redirect that is followed above an undici interceptor does too.
   * @default none
   */
  beforeSend?: ((context: SendContext) => Changes | PromiseLike<Changes>) | undefined;
  /**
   * Says which calls share the state of a budget, cool-down, limiter or breaker.
   * @default the URL's origin
   */
  key?: ((request: RequestView) => string) | undefined;
}

/** The options for bodies that a client and a request can both give. */
export interface BodyOptions {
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
   * Continues a GET whose body is cut while it streams, with `Range` and `If-Range`. Restarts any
   * request that is safe to resend if its body is cut before the first byte.
   * @default false
   */
  resume?: boolean | undefined;
}

export interface BodyFactory {
  /**
   * Makes a fresh body for each attempt, in place of the request's own. It may be async.
   * @default the request's own body
   */
  body?: (() => unknown) | undefined;
}

type Answer<T> = T | undefined | PromiseLike<T | undefined>;

// biome-ignore lint/suspicious/noConfusingVoidType: a hook with no return statement must fit
type Changes = RequestChanges | undefined | void;
