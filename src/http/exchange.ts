import type { Outcome } from '../core/outcome.js';
import type { Signal } from '../core/signals.js';
import type { ByteSource } from './body/source.js';
import type { Upload } from './body/upload.js';
import type { HeaderEdits } from './headers.js';
import type { HeaderReader, RetryOverride } from './types.js';

/** How an attempt differs from the request that the caller made. `undefined` is no change. */
export interface Changes {
  url?: string | undefined;
  headers?: HeaderEdits | undefined;
  body?: unknown;
  signal?: AbortSignal | undefined;
}

/** One response, as an adapter describes it. `R` is what its client hands to callers. */
export interface Reply<R = unknown> {
  readonly status: number;
  readonly headers: HeaderReader;
  /** Whether it is certain that no redirect came before it. */
  readonly direct: boolean;
  /** Where it came from after any redirects, if the client tells. */
  readonly url?: string | undefined;
  /** The error in which the client wrapped this response because of its status. */
  readonly rejection?: unknown;
  /** The body, if it is still arriving when the client hands the response over. */
  readonly stream?: ReplyStream<R> | undefined;
  /** A reader of the body from its start that leaves it whole for the caller, if one can be had. */
  copy(): ByteSource | undefined;
  /** The body, if the client has it as text. That needs no decoder, which jsdom lacks. */
  text?(): string | undefined;
  /** Frees the connection. */
  cancel(): void;
  /** Called when the caller gets the response, after which its body is no longer ours to move. */
  handOver?(): void;
}

export interface ReplyStream<R> {
  /** What lives as long as the caller can read, if aborts reach the body by the attempt's signal. */
  readonly owner?: object;
  /** Takes the body away from the response. */
  take(): ByteSource;
  /** The response with another body. */
  replace(body: ByteSource): R;
}

/** One call as its client sees it: all that an adapter has to provide. */
export interface Exchange<R> {
  readonly client: 'axios' | 'fetch' | 'undici';
  readonly signal: Signal | undefined;
  /** The request's `retry` key. */
  readonly override: RetryOverride | undefined;
  readonly body: unknown;
  /** The request as the caller made it. Not called for a plain success. */
  describe(): { method: string; url: string; headers: unknown };
  send(changes: Changes | undefined): Promise<R>;
  status(result: R): number;
  /** The response in an outcome, if there is one. Called at most once per outcome. */
  reply(outcome: Outcome<R>): Reply<R> | undefined;
  /** Whether the server provably never got the request that failed with this error. */
  neverSent(error: unknown): boolean;
  /** Whether the client is to be given a Node stream in place of this one-shot body. */
  wantsNodeStream?(body: object): boolean;
  /** The client's own way to replay a body that is not in `body`. */
  upload?(limit: number): Upload | undefined;
  /** Knows transient errors that are peculiar to the client. */
  isFault?(error: unknown): boolean;
  /** Knows errors after which no callback can make a retry worth trying. */
  isFinal?(error: unknown): boolean;
  timeoutError?(message: string): Error;
}
