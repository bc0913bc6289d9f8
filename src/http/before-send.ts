// Lets the user sign an attempt, once its turn has come and its endpoint is chosen.
import { callBack, contextOf, type Stop } from '../core/call.js';
import type { HttpAttempt } from './attempt.js';
import type { HttpCall } from './call.js';
import { readChanges, withChanges } from './change-request.js';
import { mayResend } from './safety.js';
import { takeUpload } from './steps.js';

/** Runs `beforeSend`, if there is one. Its result is no longer waited for once `until` settles. */
export function sign(
  call: HttpCall,
  attempt: HttpAttempt,
  until?: Promise<unknown>,
): Promise<Stop> | undefined {
  const { beforeSend } = call.policy;
  if (!beforeSend) return undefined;
  const ask = (): unknown => {
    const result = beforeSend(contextOf(call, attempt, { attempt: call.attempts + 1 }));
    return until ? Promise.race([result, until.then(() => undefined)]) : result;
  };
  return signWith(call, attempt, ask);
}

async function signWith(call: HttpCall, attempt: HttpAttempt, ask: () => unknown): Promise<Stop> {
  // A `body` function may give each attempt another body, and the hook must read this one's.
  if ('body' in call.policy) await takeUpload(call, attempt);
  const changes = readChanges(await callBack(call, ask), 'beforeSend');
  const signed = withChanges(attempt.request, changes, 'beforeSend');
  // The guards gave their permits for this origin, and the credentials were chosen for it.
  if (signed.origin !== attempt.request.origin) {
    throw new TypeError(
      "undaunted: the url from beforeSend must keep the request's origin; use beforeRetry or a failover to change that",
    );
  }
  attempt.signed = signed;
  return mayResend(call, signed) ? undefined : 'unsafe-method';
}
