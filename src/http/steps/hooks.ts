// Lets the user's hooks answer "throttled?", "when?" and "safe?", and change the request.
import type { Assessment, Cleared, Planned } from '../../core/attempt.js';
import { bounded, interruption } from '../../core/call.js';
import { callBack, contextOf } from '../../core/steps.js';
import { atLeast, check, flag, orInfinity } from '../../core/validate.js';
import {
  type Http,
  type HttpJudged,
  type HttpPlanned,
  type HttpSent,
  sentRequest,
} from '../attempt.js';
import type { HttpCall, HttpSteps } from '../call.js';
import { hintOf } from '../hints/hint.js';
import { readChanges, withChanges, withoutEchoes } from '../messages/change-request.js';
import { mayResend } from '../rules/safety.js';
import { isTransientReply } from '../rules/transient.js';

export const withHooks = (steps: HttpSteps): HttpSteps => ({
  ...steps,

  sign: (call, attempt, until) => call.policy.beforeSend && askBeforeSend(call, attempt, until),

  async assess(call, attempt) {
    let assessment = await steps.assess(call, attempt);
    if (call.policy.isThrottled) assessment = await askIsThrottled(call, attempt, assessment);
    if (!call.policy.retryAfter || !needsHintAtOnce(assessment)) return assessment;
    return { ...assessment, hint: (await askRetryAfter(call, attempt)) ?? assessment.hint };
  },

  async review(call, last) {
    const { canResend } = call.policy;
    const safe = canResend && (await callBack(call, () => canResend(contextOf(call, last))));
    if (safe !== undefined) check('the result of canResend', safe, flag);
    if (safe === false) return { ...last, ruling: 'unsafe-method' };
    const hint = needsHintAtOnce(last) ? undefined : await askRetryAfter(call, last);
    return { ...last, isHarmless: last.isHarmless || safe, hint: hint ?? last.hint };
  },

  prepare: askBeforeRetry,
});

/** A healthy response is not held up by a `retryAfter` that reads bodies, unless it is retried. */
const needsHintAtOnce = ({ failed, hint }: Assessment): boolean => failed || hint !== undefined;

/** Lets the user sign an attempt, once its turn has come and its endpoint is chosen. */
async function askBeforeSend(
  call: HttpCall,
  attempt: Planned<Http>,
  until: Promise<unknown> | undefined,
): Promise<HttpPlanned & Cleared<Http>> {
  const unlessOver = <V>(work: V | PromiseLike<V>): V | PromiseLike<V | undefined> =>
    until ? Promise.race([work, until.then(() => undefined)]) : work;
  // A `body` function may give each attempt another body, and the hook must read this one's.
  const upload = call.policy.body ? await bounded(call, call.upload?.next()) : undefined;
  const result = await callBack<unknown>(call, () => {
    const context = contextOf(call, { ...attempt, number: call.attempts + 1 });
    return unlessOver<unknown>(call.policy.beforeSend?.(context));
  });
  const signed = withChanges(attempt.request, readChanges(result, 'beforeSend'), 'beforeSend');
  // The guards gave their permits for this origin, and the credentials were chosen for it.
  if (signed.origin !== attempt.request.origin) {
    throw new TypeError(
      "undaunted: the url from beforeSend must keep the request's origin; use beforeRetry or a failover to change that",
    );
  }
  if (!mayResend(call, signed)) return { ...attempt, reason: 'unsafe-method' };

  const { guards } = call;
  const verdict = guards && (await bounded(call, unlessOver(guards.confirm(attempt))));
  if (!guards || verdict === true) return { ...attempt, signed, upload };
  upload?.abandon?.();
  if (verdict) return { ...attempt, ...verdict };
  // A hedge is called off. Any other waits for a new turn, by when this signature would be stale.
  if (until) return { ...attempt, reason: 'aborted' };
  const again = await guards.admit(attempt);
  return 'reason' in again ? again : askBeforeSend(call, again, until);
}

async function askIsThrottled(
  call: HttpCall,
  attempt: HttpSent,
  assessment: Assessment,
): Promise<Assessment> {
  const { policy } = call;
  const { reply, response } = attempt;
  if (!reply || !response || interruption(call)) return assessment;
  const context = Object.freeze({ ...contextOf(call, attempt), response: response.view });
  const throttled = await callBack(call, () => policy.isThrottled?.(context));
  // `body.error && ...` gives `null` for many a healthy answer.
  if (throttled === undefined || throttled === null) return assessment;
  check('the result of isThrottled', throttled, flag);
  if (!throttled) return { ...assessment, throttled };
  const transient = isTransientReply(call, { ...reply, status: 429 });
  return { throttled, failed: true, transient, hint: hintOf(reply, policy, true) };
}

async function askRetryAfter(call: HttpCall, attempt: HttpSent): Promise<number | undefined> {
  const { retryAfter } = call.policy;
  if (!retryAfter || interruption(call)) return undefined;
  const hint = await callBack(call, () => retryAfter(contextOf(call, attempt)));
  if (hint === undefined) return undefined;
  check('the result of retryAfter', hint, orInfinity(atLeast(0)));
  return Math.ceil(hint);
}

async function askBeforeRetry(
  call: HttpCall,
  last: HttpJudged,
  next: Planned<Http>,
): Promise<Cleared<Http>> {
  const { beforeRetry } = call.policy;
  if (!beforeRetry) return next;
  // The hook runs when the retry's turn has come, so that what it signs is fresh. It holds no
  // permit meanwhile, since its own requests may need one.
  const admitted = await call.guards?.admit(next);
  call.guards?.release(next);
  if (admitted && 'reason' in admitted) return admitted;

  const result = await callBack(call, () => beforeRetry(contextOf(call, last)));
  const given = readChanges(result, 'beforeRetry');
  const changes = withoutEchoes(given, sentRequest(last), call.request);
  const request =
    call.router?.revise(call, changes) ?? withChanges(call.request, changes, 'beforeRetry');
  call.request = request;
  // `beforeSend` has the last word on the idempotency key, and is checked in its turn.
  const isSafe = mayResend(call, last.signed ?? request);
  return isSafe ? { ...next, request } : { ...next, reason: 'unsafe-method' };
}
