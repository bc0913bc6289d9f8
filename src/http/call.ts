import type { Guard } from '../core/guard.js';
import type { RunningCall, Steps } from '../core/steps.js';
import type { QueueOptions } from '../core/types.js';
import type { Http } from './attempt.js';
import type { Exchange, Reply, Upload } from './exchange.js';
import type { Changes } from './messages/change-request.js';
import type { OutgoingRequest } from './messages/request.js';
import type { BodyFactory, BodyOptions, HttpPolicy } from './types.js';

/** What lasts from one attempt of an HTTP call to the next. Only `beforeRetry` changes its request. */
export interface HttpCall extends RunningCall<Http> {
  readonly policy: HttpPolicy & QueueOptions & BodyOptions & BodyFactory;
  readonly exchange: Exchange;
  /** Present if the body takes work to send again. */
  upload?: Upload | undefined;
  /** Where, and under which idempotency key, the write may have been applied. See `safety.ts`. */
  applied?: { origin: string; key: string | undefined };
  /** Reads a response's body as part of its attempt, and so under the timeouts. */
  receive?: ((call: HttpCall, reply: Reply) => Promise<void>) | undefined;
  router?: Router | undefined;
}

export type HttpSteps = Steps<HttpCall, Http>;

export type HttpGuard = Guard<Http, HttpCall, OutgoingRequest>;

/** A guard that moves attempts between origins, and so has a say in whose credentials are whose. */
export interface Router extends HttpGuard {
  /** The request that a new call is to start from. */
  begin(call: HttpCall): OutgoingRequest;
  /** The call's request with the changes of `beforeRetry`. */
  revise(call: HttpCall, changes: Changes): OutgoingRequest;
}
