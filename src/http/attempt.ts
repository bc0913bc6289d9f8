import type { Assessed, Judged, Planned, Sent } from '../core/attempt.js';
import type { Reply, Transfer, UploadCopy } from './exchange.js';
import type { OutgoingRequest } from './messages/request.js';
import type { PendingResponse } from './messages/response.js';
import type { HttpContext } from './types.js';

/** What an attempt gains just before it is sent. */
interface Outgoing {
  /** Its request as `beforeSend` changed it. It is kept apart, so that the key stays the same. */
  readonly signed?: OutgoingRequest;
  readonly upload?: UploadCopy | undefined;
}

/** What sending an attempt leaves. A client that throws at once leaves none of it. */
interface Received extends Outgoing {
  readonly transfer?: Transfer | undefined;
  /** The response, even if its body was then cut. */
  readonly reply?: Reply | undefined;
  /** The response, unless its body was cut. */
  readonly response?: PendingResponse | undefined;
  /** The answer that came after we had ended the attempt, if one does. */
  readonly lateReply?: Promise<Reply | undefined> | undefined;
}

/** The kind of attempt that an HTTP call makes. */
export interface Http {
  readonly request: OutgoingRequest;
  readonly result: unknown;
  readonly received: Received;
  readonly details: Omit<HttpContext, 'attempt' | 'elapsed'>;
}

export type HttpPlanned = Planned<Http> & Outgoing;
export type HttpSent = Sent<Http>;
export type HttpAssessed = Assessed<Http>;
export type HttpJudged = Judged<Http>;

/** An attempt at any stage. */
export type HttpAttempt = Planned<Http> & Partial<HttpSent>;

/** For a guard that also serves `retry()`. */
export const isHttp = (attempt: Assessed): attempt is HttpAssessed => 'method' in attempt.request;

/** The request as it goes to the server. */
export const sentRequest = ({ signed, request }: HttpPlanned): OutgoingRequest => signed ?? request;
