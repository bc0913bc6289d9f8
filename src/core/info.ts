import type { Call, Stop } from './call.js';
import { shared } from './shared.js';
import type { RetryInfo } from './types.js';
import { isObject } from './values.js';

const records = shared('info', new WeakMap<object, RetryInfo>());

/**
 * Tells how a call went, given the response, result or error that it handed back.
 * Gives `undefined` unless the call was retried or given up on.
 */
export function retryInfo(responseOrError: unknown): RetryInfo | undefined {
  return isObject(responseOrError) ? records.get(responseOrError) : undefined;
}

/** Files the call's story under each of `subjects`. */
export function recordInfo(
  call: Call,
  reason: Stop,
  retryAfter: number | undefined,
  subjects: unknown[],
): void {
  const info: RetryInfo = {
    attempts: call.attempts,
    waited: call.waited,
    ...(reason && { reason }),
    ...(retryAfter !== undefined && { retryAfter }),
    history: [...call.history],
  };
  // So that errors stay out of JSON and of comparisons.
  Object.defineProperty(info, 'history', { enumerable: false });
  for (const subject of subjects) {
    // An abort reason may be shared by many calls, so it cannot speak for this one.
    if (isObject(subject) && subject !== call.signal?.reason) records.set(subject, info);
  }
}
