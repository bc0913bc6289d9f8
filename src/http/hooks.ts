// Lets the user's hooks answer "when?" and "safe?", and change the request before a retry.
import { callBack, contextOf, interruption, type Stop } from '../core/call.js';
import { atLeast, check, flag, orInfinity } from '../core/validate.js';
import type { HttpAttempt } from './attempt.js';
import { bodyReaders } from './bytes.js';
import type { HttpCall, HttpSteps } from './call.js';
import { withChanges } from './change-request.js';
import { mayResend } from './safety.js';

export const withHooks = (steps: HttpSteps): HttpSteps => ({
  ...steps,

  assess(call, attempt) {
    steps.assess(call, attempt);
    // A healthy response is not held up by a hook that reads bodies.
    return (attempt.failed || attempt.hint !== undefined) && askRetryAfter(call, attempt);
  },

  async plan(call, last, next) {
    const { canResend } = call.policy;
    const safe = canResend && (await callBack(call, () => canResend(contextOf(call, last))));
    if (safe !== undefined) check('the result of canResend', safe, flag);
    if (safe === false) return 'unsafe-method';
    last.isHarmless = safe;
    await askRetryAfter(call, last);
    return steps.plan(call, last, next);
  },

  prepare,

  details: (call, attempt) => ({
    ...steps.details(call, attempt),
    request: attempt.request.view(bodyReaders(() => requestText(call))),
  }),
});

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

  const changes = await callBack(call, () => beforeRetry(contextOf(call, last)));
  next.request = call.request = withChanges(call.request, changes);
  next.prepared = true;
  return mayResend(call) ? undefined : 'unsafe-method';
}

async function requestText({ upload, exchange }: HttpCall): Promise<string | undefined> {
  const body = upload ? await upload.content() : exchange.body;
  if (typeof body === 'string' || body instanceof URLSearchParams) return String(body);
  if ('byteLength' in Object(body)) return new TextDecoder().decode(body as ArrayBuffer);
  return 'size' in Object(body) ? (body as Blob).text?.() : undefined;
}
