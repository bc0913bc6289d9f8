import { type Attempt, failure, type Outcome, unwrap } from './attempt.js';
import {
  type Call,
  callBack,
  contextOf,
  expire,
  interruption,
  type Stop,
  timeLeft,
} from './call.js';
import { recordInfo } from './info.js';
import { retryLimit } from './options.js';
import { createSchedule } from './schedule.js';
import { sleep } from './time.js';
import { quietly } from './values.js';

/**
 * The one retry loop: admit, send, judge, wait. It settles with the last attempt's outcome.
 * It can start from an attempt that already has an outcome.
 */
export async function loop<T>(call: Call<Attempt<T>>, next = call.steps.create(call)): Promise<T> {
  const { steps } = call;
  let last: Attempt<T> | undefined;
  let stop: Stop;
  try {
    while (!stop) {
      if (!next.outcome) {
        throwIfOver(call);
        // Awaited only if a guard makes us wait, so that a first attempt leaves in the same tick.
        const admission = call.guards?.admit(next);
        stop = typeof admission === 'object' ? await admission : admission;
        if (stop) break;
        throwIfOver(call);
        const signing = steps.sign?.(call, next);
        if (signing) {
          stop = await signing;
          if (stop) break;
          throwIfOver(call);
        }
        next = await steps.send(call, next, last);
      }
      last = next;

      if (!(await judge(call, last))) {
        if (last.failed) stop = 'not-transient';
        break;
      }

      next = steps.create(call);
      stop = (await backOff(call, last, next)) ?? (await steps.prepare?.(call, last, next));
    }
  } catch (error) {
    last?.cancel?.();
    last = steps.create(call);
    last.outcome = failure(error);
    stop = interruption(call) ?? 'callback-error';
  }
  // With no attempt sent, `next` holds the error of the guard that refused it.
  return settle(call, last ?? next, stop);
}

function throwIfOver(call: Call): void {
  if (call.signal?.aborted) throw call.signal.reason;
  if (timeLeft(call) <= 0) throw expire(call);
}

/** Whether an attempt should be retried. The guards and `shouldRetry` hear of each one once. */
export function judge(call: Call, attempt: Attempt): Promise<boolean> {
  attempt.verdict ??= (async () => {
    const { shouldRetry } = call.policy;
    const outcome = attempt.outcome as Outcome<unknown>;
    await call.steps.assess(call, attempt);
    call.guards?.release(attempt);
    if (attempt.failed && interruption(call)) {
      throw outcome.ok ? call.signal?.reason : outcome.error;
    }
    const wanted =
      shouldRetry && (await callBack(call, () => shouldRetry(contextOf(call, attempt))));
    return Boolean(wanted ?? attempt.transient);
  })();
  return attempt.verdict;
}

/** Waits before a retry, or says why there will be none. */
async function backOff(call: Call, last: Attempt, next: Attempt): Promise<Stop> {
  const { policy, steps } = call;
  if (call.attempts > retryLimit(policy)) return 'exhausted';
  const stop = await (steps.plan ? steps.plan(call, last, next) : call.guards?.plan(last, next));
  if (stop) return stop;

  call.schedule ??= createSchedule(policy);
  const backoff = next.skipsBackoff ? 0 : call.schedule(contextOf(call, last));
  const delay = Math.max(backoff, next.minDelay ?? 0);
  const { onRetry } = policy;
  if (onRetry && delay < timeLeft(call)) {
    await callBack(call, () => onRetry(contextOf(call, last, { delay })));
  }
  if (delay >= timeLeft(call)) return 'total-timeout';

  next.delay = delay;
  if (last.record) last.record.delay = delay;
  steps.publish?.(call, last, 'retry', { delay });
  // A paced retry waits out the hint in its guard's queue, where it keeps its place.
  const wait = last.paced && delay && delay === last.hint ? undefined : delay;
  await Promise.all([
    wait !== undefined && sleep(wait, call.signal, policy.unref),
    steps.during?.(call, last, delay),
  ]);
  call.waited += wait ?? 0;
  return undefined;
}

function settle<T>(call: Call<Attempt<T>>, attempt: Attempt<T>, reason: Stop): T {
  const { policy, steps } = call;
  if (reason) {
    steps.publish?.(call, attempt, 'give-up', { reason });
    quietly(() => policy.onGiveUp?.(contextOf(call, attempt, { reason })));
  }
  call.guards?.close(reason);
  const others = steps.finish(call, attempt, reason) ?? [];
  const outcome = attempt.outcome as Outcome<T>;
  if (reason || call.attempts > 1) {
    recordInfo(call, attempt, reason, [outcome.ok ? outcome.value : outcome.error, ...others]);
  }
  return unwrap(outcome);
}
