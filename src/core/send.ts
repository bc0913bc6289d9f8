import { type Attempt, failure, success } from './attempt.js';
import { type Call, expire, timeLeft, timeoutError } from './call.js';
import { now, within } from './time.js';

const HISTORY_LENGTH = 20;

/**
 * Runs one attempt under the timeouts, and stores its outcome. It never rejects.
 * `start` gets a signal only if the attempt has a controller. That signal includes the caller's.
 */
export async function runAttempt<T>(
  call: Call,
  attempt: Attempt<T>,
  start: (signal?: AbortSignal) => T | PromiseLike<T>,
  began = now(),
): Promise<void> {
  const left = timeLeft(call);
  const limit = Math.min(call.policy.attemptTimeout ?? Infinity, left);
  const onTimeout = (): never => {
    attempt.timedOut = true;
    throw limit < left ? timeoutError(call, 'attemptTimeout') : expire(call);
  };
  if (limit < Infinity) attempt.controller ??= new AbortController();
  const { controller } = attempt;

  attempt.number = ++call.attempts;
  let thrown: object | undefined;
  try {
    attempt.outcome = success(
      await (controller
        ? within(() => start(controller.signal), attempt.signal ?? call.signal, limit, onTimeout)
        : start()),
    );
  } catch (error) {
    if (attempt.timedOut || call.signal?.aborted) controller?.abort(error);
    attempt.outcome = failure(error);
    thrown = { error };
  }
  attempt.record = { ...thrown, duration: now() - began };
  if (call.history.push(attempt.record) > HISTORY_LENGTH) call.history.shift();
}
