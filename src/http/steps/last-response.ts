// Keeps a failed attempt's response until the retry has really left, since a guard, a hook or a
// closed client may still stop the call. The caller then gets that response.
import { timeLeft } from '../../core/call.js';
import { race } from '../../core/time.js';
import { noop } from '../../core/values.js';
import type { HttpSent } from '../attempt.js';
import type { HttpSteps } from '../call.js';
import { hintOf } from '../hints/hint.js';
import { cancel } from './steps.js';

/** How long a retry waits for the last body to arrive, so that its connection can be used again. */
const DRAIN_MS = 200;

export const keepingLastResponse = (steps: HttpSteps): HttpSteps => ({
  ...steps,

  send(call, attempt, last) {
    if (last) cancel(last);
    return steps.send(call, attempt, last);
  },

  async judge(call, attempt, last) {
    if (!wasClientClosed(attempt) || !last || last.response?.discarded || call.policy.beforeRetry) {
      return steps.judge(call, attempt, last);
    }
    // The retry never left. So the last outcome stands, unless `beforeRetry` has acted on it.
    call.attempts--;
    call.history.pop();
    return { ...last, ruling: 'not-transient' };
  },

  async review(call, last) {
    if (wasClientClosed(last)) return { ...last, ruling: 'not-transient' };
    // axios tells of the headers of a stalled response only after the timeout has ended it.
    const late = last.lateReply && (await race(last.lateReply, call.signal, 0, noop));
    const hinted = late ? { ...last, hint: last.hint ?? hintOf(late, call.policy) } : last;
    return steps.review?.(call, hinted) ?? hinted;
  },

  during: (call, last, delay) =>
    race(setAside(last), call.signal, Math.min(DRAIN_MS, (delay + timeLeft(call)) / 2), noop),
});

const wasClientClosed = ({ outcome, transfer }: HttpSent): boolean =>
  !outcome.ok && !!transfer?.isClosed?.(outcome.error);

/**
 * Frees an attempt's connection by reading its response into memory. A body that is too large or
 * too slow for that is discarded: the retry, or a request that it waits for, may need the connection.
 */
export async function setAside(attempt: HttpSent): Promise<void> {
  const { response } = attempt;
  if (response && attempt.reply?.isStreaming) await response.buffer();
  if (!response?.handedOver) cancel(attempt);
}
