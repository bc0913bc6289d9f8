import type { Attempt } from '../core/attempt.js';
import type { Reply, Transfer, UploadCopy } from './exchange.js';
import type { OutgoingRequest } from './request.js';
import type { PendingResponse } from './response.js';

/** An attempt at an HTTP call. It owns its request, its upload and its response. */
export interface HttpAttempt<R = unknown> extends Attempt<R> {
  /** What it sends. A guard may put another request here before it is sent. */
  request: OutgoingRequest;
  /** That request as `beforeSend` changed it. It is kept apart, so that the key stays the same. */
  signed?: OutgoingRequest;
  upload?: UploadCopy | undefined;
  transfer?: Transfer<R>;
  /** The response, even if its body was then cut. */
  reply?: Reply<R> | undefined;
  /** The response, unless its body was cut. */
  response?: PendingResponse<R>;
  /** The answer that came after a timeout had ended the attempt, if one does. */
  lateReply?: Promise<Reply<R> | undefined>;
  /** What the `isThrottled` option said of its response, if anything. */
  throttled?: boolean | undefined;
  /** Set if `canResend`, or a redirect, has said that repeating it does no harm. */
  isHarmless?: true | undefined;
  /** Whether `retryAfter` has been asked about it. */
  askedHint?: boolean;
  /** Whether the client has been closed since, so that no retry can follow it. */
  isFinal?: boolean;
  /** Whether `beforeRetry` ran before it. */
  prepared?: boolean;
  cancel(): void;
}

/** The request as it goes to the server. */
export const sentRequest = ({ signed, request }: HttpAttempt): OutgoingRequest => signed ?? request;
