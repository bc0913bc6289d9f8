// Lets the user's hooks answer "throttled?", "when?" and "safe?", and change the request.
import { callBack, contextOf, interruption, type Stop } from '../core/call.js';
import { atLeast, check, flag, orInfinity } from '../core/validate.js';
import { type HttpAttempt, sentRequest } from './attempt.js';
import { sign } from './before-send.js';
import { bodyReaders } from './bytes.js';
import type { HttpCall, HttpSteps } from './call.js';
import { readChanges, withChanges, withoutEchoes } from './change-request.js';
import { hintOf } from './hints/hint.js';
import { mayResend } from './safety.js';
import { isTransientReply } from './transient.js';

export const withHooks = (steps: HttpSteps): HttpSteps => ({
  ...steps,

  sign,

  assess(call, attempt) {
    steps.assess(call, attempt);
    // A healthy response is not held up by a `retryAfter` that reads bodies.
    const askWhen = (): unknown =>
      (attempt.failed || attempt.hint !== undefined) && askRetryAfter(call, attempt);
    return call.policy.isThrottled ? askIsThrottled(call, attempt).then(askWhen) : askWhen();
  },

  async plan(call, last, next) {
    const { canResend } = call.policy;
    const safe = canResend && (await callBack(call, () => canResend(contextOf(call, last))));
    if (safe !== undefined) check('the result of canResend', safe, flag);
    if (safe === false) return 'unsafe-method';
    last.isHarmless ??= safe;
    await askRetryAfter(call, last);
    return steps.plan(call, last, next);
  },

  prepare,

  details: (call, attempt) => ({
    ...steps.details(call, attempt),
    request: sentRequest(attempt).view({
      // Not the URL from `beforeSend`: `beforeRetry` would hand its signature on to other attempts.
      url: attempt.request.url,
      ...bodyReaders(() => requestText(call)),
    }),
  }),
});

async function askIsThrottled(call: HttpCall, attempt: HttpAttempt): Promise<void> {
  const { policy } = call;
  const { reply, response } = attempt;
  if (!reply || !response || interruption(call)) return;
  const answer = await callBack(call, () => policy.isThrottled?.(contextOf(call, attempt)));
  // `body.error && ...` gives `null` for many a healthy answer.
  if (answer === undefined || answer === null) return;
  check('the result of isThrottled', answer, flag);
  attempt.throttled = answer;
  if (!answer) return;
  attempt.failed = true;
  attempt.transient = isTransientReply(call, { ...reply, status: 429 });
  attempt.hint = hintOf(reply, policy, true);
}

async function askRetryAfter(call: HttpCall, attempt: HttpAttempt): Promise<void> {
  const { retryAfter } = call.policy;
  if (!retryAfter || attempt.askedHint || interruption(call)) return;
  attempt.askedHint = true;
  const hint = await callBack(call, () => retryAfter(contextOf(call, attempt)));
  if (hint === undefined) return;
  check('the result of retryAfter', hint, orInfinity(atLeast(0)));
  attempt.hint = Math.ceil(hint);
}

async function prepare(call: HttpCall, last: HttpAttempt, next: HttpAttempt): Promise<Stop> {
  const { beforeRetry } = call.policy;
  if (!beforeRetry) return undefined;
  // The hook runs when the retry's turn has come, so that what it signs is fresh. It holds no
  // permit meanwhile, since its own requests may need one.
  const stop = await call.guards?.admit(next);
  call.guards?.release(next);
  if (stop) return stop;

  const result = await callBack(call, () => beforeRetry(contextOf(call, last)));
  const changes = withoutEchoes(
    readChanges(result, 'beforeRetry'),
    sentRequest(last),
    call.request,
  );
  call.request = call.revise?.(changes) ?? withChanges(call.request, changes, 'beforeRetry');
  next.request = call.request;
  next.prepared = true;
  // `beforeSend` has the last word on the idempotency key, and is checked in its turn.
  return mayResend(call, last.signed ?? call.request) ? undefined : 'unsafe-method';
}

async function requestText({ upload, exchange }: HttpCall): Promise<string | undefined> {
  const body = upload ? await upload.content() : exchange.body;
  if (typeof body === 'string' || body instanceof URLSearchParams) return String(body);
  if ('byteLength' in Object(body)) return new TextDecoder().decode(body as ArrayBuffer);
  return 'size' in Object(body) ? (body as Blob).text?.() : undefined;
}
