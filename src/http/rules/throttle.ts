import type { HttpAssessed } from '../attempt.js';
import { timeUntilRoom } from '../hints/quota.js';

const looksThrottled = ({ reply, hint }: HttpAssessed): boolean =>
  reply?.status === 429 || reply?.status === 503 || (reply?.status === 403 && Boolean(hint));

/** Whether a response tells the client to slow down. */
export const isThrottled = (attempt: HttpAssessed): boolean =>
  attempt.throttled ?? looksThrottled(attempt);

/** Whether `isThrottled` has called a refusal this call's own affair, whatever its headers say. */
export const isOwnRefusal = (attempt: HttpAssessed): boolean =>
  attempt.throttled === false && looksThrottled(attempt);

/** The milliseconds for which a response asks all requests to wait, and not only its own retry. */
export function sharedWait(attempt: HttpAssessed): number {
  const { reply, hint } = attempt;
  if (!reply || !hint) return 0;
  // Unless it is throttled, that takes a quota that is used up. `retryAfter` may have shortened it.
  return isThrottled(attempt) ? hint : Math.min(hint, timeUntilRoom(reply.headers) ?? 0);
}
