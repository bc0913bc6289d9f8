// What the outcome of an attempt says about the server's limit.
import type { Assessed } from '../../core/attempt.js';
import type { QueueOptions } from '../../core/types.js';
import { isObject } from '../../core/values.js';
import type { HttpAssessed } from '../../http/attempt.js';
import { hintOf } from '../../http/hints/hint.js';
import { quotasOf } from '../../http/hints/quota.js';
import { headerMap, mapReader } from '../../http/messages/headers.js';
import { isOwnRefusal, isThrottled } from '../../http/rules/throttle.js';
import type { Answer } from './limits/limit.js';

export const SERVED: Answer = { result: 'served', quotas: [] };
export const UNKNOWN: Answer = { result: 'unknown', quotas: [] };
export const UNSENT: Answer = { result: 'unsent', quotas: [] };

export function answerOfResponse(attempt: HttpAssessed): Answer {
  const { reply, hint, throttled } = attempt;
  if (!reply) return UNKNOWN;
  if (isOwnRefusal(attempt)) return SERVED;
  const quotas = quotasOf(reply.headers);
  if (!isThrottled(attempt)) {
    return { result: reply.status < 500 ? 'served' : 'unknown', hint, quotas };
  }
  return { result: reply.status === 503 && !throttled ? 'unavailable' : 'refused', hint, quotas };
}

/** Under `retry()` there is no response, but the errors of most SDKs show a 429 and its headers. */
export function answerOfOperation({ outcome }: Assessed, options: QueueOptions): Answer {
  if (outcome.ok) return SERVED;
  const { error } = outcome;
  try {
    if (!isObject(error)) return UNKNOWN;
    const response = isObject(error.response) ? error.response : {};
    if (![error, response].some(({ status, statusCode }) => status === 429 || statusCode === 429)) {
      return UNKNOWN;
    }
    const headers = mapReader(
      headerMap(error.headers ?? error.responseHeaders ?? response.headers),
    );
    return { result: 'refused', hint: hintOf({ status: 429, headers }, options), quotas: [] };
  } catch {
    // A getter that throws must not take the place of the operation's own error.
    return UNKNOWN;
  }
}
