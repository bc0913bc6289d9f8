import {
  type Cleared,
  type Final,
  failure,
  type Judged,
  type Kind,
  newAttempt,
  type Planned,
  type Sent,
  unwrap,
} from './attempt.js';
import { type Call, expire, interruption, type Stop, timeLeft } from './call.js';
import { recordInfo } from './info.js';
import { retryLimit } from './options.js';
import { createSchedule } from './schedule.js';
import { callBack, contextOf, type RunningCall } from './steps.js';
import { sleep } from './time.js';
import type { Context } from './types.js';
import { quietly } from './values.js';

/**
 * The one retry loop: admit, send, judge, wait. It settles with the last attempt's outcome.
 * It can start from a `first` attempt that is already out.
 */
export async function loop<K extends Kind>(
  call: RunningCall<K>,
  first?: Sent<K> | Promise<Sent<K>>,
): Promise<K['result']> {
  const { steps } = call;
  let last: Judged<K> | undefined;
  let end: [attempt: Final<K>, reason: Stop];
  try {
    if (first) last = await steps.judge(call, await first, undefined);
    for (;;) {
      if (last?.ruling === 'retry') last = await review(call, last);
      if (last && last.ruling !== 'retry') {
        end = [last, last.ruling];
        break;
      }

      const planned = last ? await backOff(call, last) : newAttempt<K>(call.request);
      // Each is awaited only if it has to wait, so that a first attempt leaves in the same tick.
      const admitting = admit(call, planned);
      const admitted = 'then' in admitting ? await admitting : admitting;
      const signing = sign(call, admitted);
      const next = 'then' in signing ? await signing : signing;
      if ('reason' in next) {
        const { reason, error } = next;
        end = [last ?? { ...next, outcome: failure(error), hint: error?.retryAfter }, reason];
        break;
      }

      throwIfOver(call);
      const racing = steps.race?.(call, next, last);
      last = await (racing ?? steps.judge(call, await steps.send(call, next, last), last));
    }
  } catch (error) {
    if (last) steps.cancel?.(last);
    const stopped = { ...newAttempt<K>(call.request), outcome: failure(error) };
    end = [stopped, interruption(call) ?? 'callback-error'];
  }
  return settle(call, ...end);
}

function throwIfOver(call: Call): void {
  if (call.signal?.aborted) throw call.signal.reason;
  if (timeLeft(call) <= 0) throw expire(call);
}

type Clearing<K extends Kind> = Cleared<K> | Promise<Cleared<K>>;

function admit<K extends Kind>(call: RunningCall<K>, attempt: Cleared<K>): Clearing<K> {
  if ('reason' in attempt) return attempt;
  throwIfOver(call);
  return call.guards?.admit(attempt) ?? attempt;
}

function sign<K extends Kind>(call: RunningCall<K>, attempt: Cleared<K>): Clearing<K> {
  if ('reason' in attempt) return attempt;
  throwIfOver(call);
  return call.steps.sign?.(call, attempt) ?? attempt;
}

function review<K extends Kind>(
  call: RunningCall<K>,
  last: Judged<K>,
): Judged<K> | Promise<Judged<K>> {
  if (call.attempts > retryLimit(call.policy)) return { ...last, ruling: 'exhausted' };
  return call.steps.review?.(call, last) ?? last;
}

/** The next wait of the call's schedule. */
export function nextBackoff<K extends Kind>(call: RunningCall<K>, last: Planned<K>): number {
  call.schedule ??= createSchedule<Context & K['details']>(call.policy);
  return call.schedule(contextOf(call, last));
}

/** Plans a retry, and waits until it is due. */
async function backOff<K extends Kind>(call: RunningCall<K>, last: Judged<K>): Promise<Cleared<K>> {
  const { policy, steps } = call;
  const planned = await steps.plan(call, last, newAttempt(call.request));
  if ('reason' in planned) return planned;

  const delay = Math.max(planned.skipsBackoff ? 0 : nextBackoff(call, last), planned.minDelay);
  const { onRetry } = policy;
  if (onRetry && delay < timeLeft(call)) {
    await callBack(call, () => onRetry(Object.freeze({ ...contextOf(call, last), delay })));
  }
  if (delay >= timeLeft(call)) return { ...planned, reason: 'total-timeout' };

  last.record.delay = delay;
  steps.publish?.(call, last, 'retry', { delay });
  // A paced retry waits out the hint in its guard's queue, where it keeps its place.
  const wait = last.paced && delay && delay === last.hint ? undefined : delay;
  await Promise.all([
    wait !== undefined && sleep(wait, call.signal, policy.unref),
    steps.during?.(call, last, delay),
  ]);
  call.waited += wait ?? 0;
  const next = { ...planned, delay };
  return steps.prepare?.(call, last, next) ?? next;
}

function settle<K extends Kind>(
  call: RunningCall<K>,
  attempt: Final<K>,
  reason: Stop,
): K['result'] {
  const { policy, steps } = call;
  if (reason) {
    steps.publish?.(call, attempt, 'give-up', { reason });
    quietly(() => policy.onGiveUp?.(Object.freeze({ ...contextOf(call, attempt), reason })));
  }
  call.guards?.close(reason);
  const { outcome, alias } = steps.finish(call, attempt, reason);
  if (reason || call.attempts > 1) {
    recordInfo(call, reason, attempt.hint, [outcome.ok ? outcome.value : outcome.error, alias]);
  }
  return unwrap(outcome);
}
