import type { Attempt } from '../core/attempt.js';
import type { HttpCall } from './call.js';
import type { Reply, Transfer, UploadCopy } from './exchange.js';
import type { OutgoingRequest } from './request.js';
import type { PendingResponse } from './response.js';

/** An attempt at an HTTP call. It owns its request, its upload and its response. */
export interface HttpAttempt<R = unknown> extends Attempt<R> {
  /** What it sends. A guard may put another request here before it is sent. */
  request: OutgoingRequest;
  upload?: UploadCopy | undefined;
  transfer?: Transfer<R>;
  /** The response, even if its body was then cut. */
  reply?: Reply<R> | undefined;
  /** The response, unless its body was cut. */
  response?: PendingResponse<R>;
  /** The key of the origin that answered, if a redirect led away from `key`'s. */
  replyKey?: string;
  /** The hint in an answer that came just as a timeout ended the attempt. */
  lateHint?: Promise<number | undefined>;
  /** Whether `retryAfter` has been asked about it. */
  askedHint?: boolean;
  /** Whether the client has been closed since, so that no retry can follow it. */
  isFinal?: boolean;
  /** Whether `beforeRetry` ran before it. */
  prepared?: boolean;
  cancel(): void;
}

export function createAttempt<R>(call: HttpCall<R>): HttpAttempt<R> {
  const attempt: HttpAttempt<R> = {
    request: call.request,
    get key() {
      return attempt.request.key(call.policy);
    },
    cancel() {
      if (!attempt.outcome) attempt.controller?.abort();
      attempt.response?.discard();
      stopUpload(attempt);
    },
  };
  return attempt;
}

export function stopUpload({ transfer, upload }: HttpAttempt): void {
  transfer?.stopUpload?.();
  upload?.abandon?.();
}
