// What the outcome of an attempt says about the server's limit.
import type { Attempt } from '../../core/attempt.js';
import type { Call } from '../../core/call.js';
import type { HttpAttempt } from '../../http/attempt.js';
import type { HttpCall } from '../../http/call.js';
import type { Reply } from '../../http/exchange.js';
import { headerMap, mapReader } from '../../http/headers.js';
import { hintOf } from '../../http/hints/hint.js';
import { type Quota, quotasOf } from '../../http/hints/quota.js';
import { isThrottled } from '../../http/throttle.js';
import { keyOfReply } from '../holds.js';

export interface Feedback {
  /**
   * `unavailable` is a 503 with a hint: it asks for a pause, but an outage says nothing of a rate.
   * `unknown` is any other server error, or no answer.
   */
  readonly result: 'passed' | 'throttled' | 'unavailable' | 'unknown';
  /** The milliseconds that the server asked us to wait, or 0. */
  readonly hint: number;
  readonly quotas: readonly Quota[];
}

export function feedbackOf(attempt: Attempt, call: Call): Feedback {
  const { reply, hint = 0, key, failed, askedHint } = attempt as HttpAttempt;
  if (!reply) return { result: failed ? 'unknown' : 'passed', hint: 0, quotas: [] };
  // A unit test turns off the backoff and the server's hint. A pause of ours would undo that.
  if (askedHint && attempt.hint === 0 && call.policy.delay === 0) {
    return { result: 'unknown', hint: 0, quotas: [] };
  }
  // A redirect got past this key's limit. The answer is about another's.
  const isRedirected = keyOfReply(attempt as HttpAttempt, call as HttpCall) !== key;
  if (isRedirected) return { result: 'passed', hint: 0, quotas: [] };

  const quotas = quotasOf(reply.headers);
  if (reply.status < 500) {
    return { result: isThrottled(attempt) ? 'throttled' : 'passed', hint, quotas };
  }
  return { result: reply.status === 503 && hint ? 'unavailable' : 'unknown', hint, quotas };
}

/**
 * Under `retry()` there is no response, but the errors of most SDKs show a 429 and its headers.
 * Gives such an attempt its hint, and returns it as if it had that response.
 */
export function withReplyFromError(attempt: Attempt): Attempt {
  const { outcome, key } = attempt;
  if ('request' in attempt || outcome?.ok !== false) return attempt;
  try {
    const error = Object(outcome.error);
    const sources = [error, Object(error.response)];
    if (!sources.some(({ status, statusCode }) => status === 429 || statusCode === 429)) {
      return attempt;
    }
    const given = error.headers ?? error.responseHeaders ?? error.response?.headers;
    const headers = mapReader(headerMap(given));
    attempt.hint = hintOf({ status: 429, headers }, {});
    const reply: Pick<Reply, 'status' | 'headers'> = { status: 429, headers };
    return { key, hint: attempt.hint, reply } as Attempt;
  } catch {
    // A getter that throws must not take the place of the operation's own error.
    return attempt;
  }
}
