import type { Outcome } from '../core/attempt.js';
import type { Signal } from '../core/signals.js';
import type { ByteSource } from './messages/bytes.js';
import type { HeaderEdits } from './messages/headers.js';
import type { HeaderReader } from './types.js';

/** One call as its client sees it: all that an adapter has to provide. `R` is the client's result. */
export interface Exchange<R = unknown> {
  readonly client: 'axios' | 'fetch' | 'undici';
  readonly signal: Signal | undefined;
  readonly body: unknown;
  /** Whether the client is known to reach only one origin. */
  readonly hasOneOrigin?: boolean;
  /** The request as the caller made it. It is not asked for on a plain success. */
  describe(): Description;
  /** Sends one attempt. Several may be in flight at once. */
  send(changes: Changes): Transfer<R>;
  /** The client's own way to replay a body that is not in `body`. */
  upload?(limit: number): Upload | undefined;
  /** Whether the client needs a Node stream in place of this one-shot body. */
  wantsNodeStream?(body: object): boolean;
  /** Puts an error of ours into the form that the client's users expect. */
  adaptError?(error: Error): Error;
}

export interface Description {
  method: string;
  url: string;
  headers: unknown;
  /** Headers that the caller has marked as credentials. */
  sensitiveHeaders?: unknown;
  /** Tells apart servers that the URL does not, such as two Unix sockets. */
  server?: string | undefined;
  /** A limit on retries from outside our options. It can lower theirs, but not raise it. */
  mostRetries?: number | undefined;
}

/** How an attempt differs from the request that the caller made. `undefined` is no change. */
export interface Changes {
  url?: string | undefined;
  headers?: HeaderEdits | undefined;
  body?: unknown;
  signal?: AbortSignal | undefined;
}

/** One attempt as its client sees it. */
export interface Transfer<R = unknown> {
  readonly result: Promise<R>;
  /** The response in the attempt's outcome, if there is one. */
  reply(outcome: Outcome<R>): Reply<R> | undefined;
  /** Whether the server provably never got the request that failed with this error. */
  neverSent(error: unknown): boolean;
  /** Knows transient errors that are peculiar to the client. */
  isFault?(error: unknown): boolean;
  /** Whether the error says that the client has been closed, and takes no more requests. */
  isClosed?(error: unknown): boolean;
  /** Stops an upload that has outlived its response. `false` says that it could not. */
  stopUpload?(): boolean | undefined;
}

/** One response, as an adapter describes it. */
export interface Reply<R = unknown> {
  readonly status: number;
  readonly headers: HeaderReader;
  /** Whether it is certain that no redirect came before it. */
  readonly direct: boolean;
  /** Where it came from after any redirects, if the client tells. */
  readonly url?: string | undefined;
  /** The error in which the client wrapped this response because of its status. */
  readonly rejection?: unknown;
  /** Whether the body is still arriving when the client hands the response over. */
  readonly isStreaming?: boolean;
  /** What lives as long as the caller can read that body, if aborts reach it by the signal. */
  owner?(): object;
  /** That body, for `bufferResponse` and `resume`. */
  readonly stream?: ReplyStream;
  /** A reader of the body from its start that leaves it whole for the caller, if one can be had. */
  copy(): ByteSource | undefined;
  /** The body, if the client has it as text. That needs no decoder, which jsdom lacks. */
  text?(): string | undefined;
  /** Frees the connection. */
  cancel(): void;
  /** The caller is getting the response. Returns the result to give, if that is now another. */
  handOver?(): R | undefined;
}

export interface ReplyStream {
  /** Whether a `Content-Encoding` is sure to show. If not, the declared length proves nothing. */
  readonly showsEncoding: boolean;
  /** Takes the body away from the response. */
  take(): ByteSource;
  /** Gives the response another body. */
  replace(body: ByteSource): void;
}

/** A request body that takes work to send more than once. */
export interface Upload {
  /** The body of the next attempt. */
  next(): UploadCopy | Promise<UploadCopy>;
  /** Whether the whole body can be sent again. If so, it stays that way until `next`. */
  keep(): boolean | Promise<boolean>;
  /** The whole body for callbacks to read, if it is in memory. */
  content(): unknown;
  /** Ends the call. If it was answered, an upload that is still going carries on. */
  finish(answered: boolean, reason?: unknown): void;
  /** Whether two attempts can send it at once. */
  readonly reusable?: boolean;
}

export interface UploadCopy {
  /** `undefined` stands for the caller's own body. */
  body?: unknown;
  headers?: HeaderEdits | undefined;
  /** Whether a timeout has to leave it running, because it could not be broken off safely. */
  mustFinish?: boolean;
  /**
   * Breaks this copy off, if it is still being sent. If its request could not be stopped, the copy
   * just falls silent, since the client might take a failure for its end.
   */
  abandon?(isStopped?: boolean): void;
}
