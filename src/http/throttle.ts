import type { HttpAttempt } from './attempt.js';

/** Whether a response tells the client to slow down. */
export const isThrottled = ({ reply, hint, throttled }: Partial<HttpAttempt>): boolean =>
  throttled ??
  (reply?.status === 429 || reply?.status === 503 || (reply?.status === 403 && Boolean(hint)));
