import type { Call, Steps } from '../core/call.js';
import type { QueueOptions } from '../core/types.js';
import type { HttpAttempt } from './attempt.js';
import type { Changes } from './change-request.js';
import type { Exchange, Upload } from './exchange.js';
import type { OutgoingRequest } from './request.js';
import type { HttpPolicy } from './types.js';

/** What lasts from one attempt of an HTTP call to the next. */
export interface HttpCall<R = unknown> extends Call<HttpAttempt<R>> {
  readonly policy: HttpPolicy & QueueOptions;
  readonly exchange: Exchange<R>;
  /** What each attempt starts from: the caller's request, with the changes of `beforeRetry`. */
  request: OutgoingRequest;
  /** Present if the body takes work to send again. */
  upload?: Upload | undefined;
  /** Where, and under which idempotency key, the write may have been applied. */
  applied?: { origin: string; key: string | undefined };
  /** Reads a response's body as part of its attempt, and so under the timeouts. */
  receive?: ((call: HttpCall<R>, attempt: HttpAttempt<R>) => Promise<R>) | undefined;
  /** Applies the changes of `beforeRetry`. A failover sets it, since it knows what the hook saw. */
  revise?(changes: Changes): OutgoingRequest;
  /** Gives the key under which guards keep their state for a request. */
  keyOf?(request: OutgoingRequest): string;
}

export type HttpSteps = Steps<HttpCall, HttpAttempt> &
  Required<Pick<Steps<HttpCall, HttpAttempt>, 'plan'>>;
