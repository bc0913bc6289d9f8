import type { HttpAssessed } from './attempt.js';

const looksThrottled = ({ reply, hint }: HttpAssessed): boolean =>
  reply?.status === 429 || reply?.status === 503 || (reply?.status === 403 && Boolean(hint));

/** Whether a response tells the client to slow down. */
export const isThrottled = (attempt: HttpAssessed): boolean =>
  attempt.throttled ?? looksThrottled(attempt);

/** Whether `isThrottled` has called a refusal this call's own affair, whatever its headers say. */
export const isOwnRefusal = (attempt: HttpAssessed): boolean =>
  attempt.throttled === false && looksThrottled(attempt);
