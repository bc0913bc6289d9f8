// Keeps a failed attempt's response until the retry has really left, since a guard, a hook or a
// closed client may still stop the call. The caller then gets that response.
import { timeLeft } from '../core/call.js';
import { race } from '../core/time.js';
import { noop } from '../core/values.js';
import type { HttpAttempt } from './attempt.js';
import type { HttpSteps } from './call.js';
import { hintOf } from './hints/hint.js';

/** How long a retry waits for the last body to arrive, so that its connection can be used again. */
const DRAIN_MS = 200;

export const keepingLastResponse = (steps: HttpSteps): HttpSteps => ({
  ...steps,

  async plan(call, last, next) {
    if (last.isFinal) return 'not-transient';
    // axios tells of the headers of a stalled response only after the timeout has ended it.
    const late =
      last.lateReply && (await race(last.lateReply, call.signal, 0, noop as () => undefined));
    if (late) last.hint ??= hintOf(late, call.policy);
    return steps.plan(call, last, next);
  },

  during: (call, last, delay) =>
    race(setAside(last), call.signal, Math.min(DRAIN_MS, (delay + timeLeft(call)) / 2), noop),

  async send(call, attempt, last) {
    last?.cancel();
    await steps.send(call, attempt, last);
    const { outcome, transfer } = attempt;
    if (outcome?.ok || !transfer?.isClosed?.(outcome?.error)) return attempt;

    // The client took no more requests. The last outcome stands, unless `beforeRetry` has acted on it.
    const standing = last && !last.response?.discarded && !attempt.prepared ? last : attempt;
    if (standing === last) {
      call.attempts--;
      call.history.pop();
    }
    standing.isFinal = true;
    return standing;
  },
});

/**
 * Frees an attempt's connection by reading its response into memory. A body that is too large or
 * too slow for that is discarded: the retry, or a request that it waits for, may need the connection.
 */
export async function setAside(attempt: HttpAttempt): Promise<void> {
  const { response } = attempt;
  if (response && attempt.reply?.isStreaming)
    response.isInMemory = (await response.read().done).complete;
  if (!response?.handedOver) attempt.cancel();
}
