import { failure, type Kind, type Outcome, type Planned, type Result, success } from './attempt.js';
import { expire, timeLeft, timeoutError } from './call.js';
import type { RunningCall } from './steps.js';
import { now, within } from './time.js';

const HISTORY_LENGTH = 20;

/**
 * Runs one attempt under the timeouts, and enters it in the history. It never rejects.
 * `start` gets a signal only if the attempt has a controller. That signal includes the caller's.
 */
export async function runAttempt<K extends Kind, A extends Planned<K>>(
  call: RunningCall<K>,
  attempt: A,
  start: (signal?: AbortSignal) => K['result'] | PromiseLike<K['result']>,
  began = now(),
): Promise<A & Result<K['result']>> {
  const left = timeLeft(call);
  const limit = Math.min(call.policy.attemptTimeout ?? Infinity, left);
  const controller = attempt.controller ?? (limit < Infinity ? new AbortController() : undefined);
  let timedOut = false;
  const onTimeout = (): never => {
    timedOut = true;
    throw limit < left ? timeoutError(call, 'attemptTimeout') : expire(call);
  };

  const number = ++call.attempts;
  call.guards?.noteSent(attempt);
  let outcome: Outcome<K['result']>;
  try {
    outcome = success(
      await (controller
        ? within(() => start(controller.signal), attempt.signal ?? call.signal, limit, onTimeout)
        : start()),
    );
  } catch (error) {
    if (timedOut || call.signal?.aborted) controller?.abort(error);
    outcome = failure(error);
  }
  const duration = now() - began;
  const record = outcome.ok ? { duration } : { error: outcome.error, duration };
  if (call.history.push(record) > HISTORY_LENGTH) call.history.shift();
  return { number, outcome, timedOut, record, ...attempt, controller };
}
