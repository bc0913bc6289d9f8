// Answers "safe?": whether a request can be sent again without doing its work twice.
import { retryLimit } from '../../core/options.js';
import { type HttpAssessed, sentRequest } from '../attempt.js';
import type { HttpCall } from '../call.js';
import type { Reply } from '../exchange.js';
import type { OutgoingRequest } from '../messages/request.js';
import type { HttpPolicy } from '../types.js';

const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'QUERY'];

/** Not 408: timeout layers, such as NestJS's, send that while the handler runs on. */
const TURNED_AWAY = [401, 403, 425, 429];

export const isListedMethod = (
  method: string,
  { methods = IDEMPOTENT_METHODS }: HttpPolicy,
): boolean => methods.some((listed) => listed.trim().toUpperCase() === method);

/** After a redirect, the status is about the second request. The first may have been applied. */
export const wasTurnedAway = ({ status, direct, headers }: Reply, throttled?: boolean): boolean =>
  direct &&
  (throttled ||
    TURNED_AWAY.includes(status) ||
    // A 413 refuses to process the request, but a bare one may be a gateway's, about the response.
    (status === 413 && headers.get('retry-after') !== null));

export const isIdempotent = ({ policy, request }: HttpCall): boolean =>
  policy.idempotent ?? isListedMethod(request.method, policy);

const keyOf = ({ policy }: HttpCall, request: OutgoingRequest): string | undefined =>
  policy.idempotent === false ? undefined : request.idempotencyKey;

/** Whether the request could be sent again even if the server acted on it. */
export const isRepeatable = (call: HttpCall): boolean =>
  isIdempotent(call) || keyOf(call, call.request) !== undefined;

/** Whether the next attempt could be followed by another, wherever that goes and however soon. */
export const canSendTwice = (call: HttpCall): boolean =>
  call.attempts < retryLimit(call.policy) &&
  isIdempotent(call) &&
  (!call.upload || call.upload.reusable === true);

/** Notes a write that the server may have acted on, unless the attempt proves that it did not. */
export function noteEffect(call: HttpCall, attempt: HttpAssessed): void {
  const { reply, transfer, outcome, isHarmless } = attempt;
  const wasUnseen = reply
    ? wasTurnedAway(reply, attempt.throttled)
    : !outcome.ok && transfer?.neverSent(outcome.error);
  if (isHarmless || wasUnseen || isIdempotent(call)) return;
  call.applied ??= { origin: call.request.origin, key: keyOf(call, sentRequest(attempt)) };
}

/**
 * Whether the call may go out again with the idempotency key that `request` has. A key protects a
 * write only at the origin that holds its first outcome.
 */
export function mayResend(call: HttpCall, request: OutgoingRequest): boolean {
  const { applied } = call;
  if (!applied) return true;
  return (
    applied.key !== undefined &&
    applied.key === keyOf(call, request) &&
    applied.origin === call.request.origin
  );
}
