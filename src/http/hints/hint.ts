// Answers "when?": how long a server asks us to wait, and whether the call will.
import { type Call, timeLeft } from '../../core/call.js';
import { between } from '../../core/schedule.js';
import { listItems } from '../headers.js';
import type { HeaderReader, HttpPolicy } from '../types.js';
import { headerDate } from './dates.js';
import { decimal, longest } from './numbers.js';
import { quotaWait } from './quota.js';
import { parseRetryAfter } from './retry-after.js';

const MILLISECOND_HEADERS = ['retry-after-ms', 'x-ms-retry-after-ms', 'x-amz-retry-after'];
const SPREAD = 0.1;

/** Dates are measured on the server's clock, so that a skewed one of ours does no harm. */
export const serverTime = (headers: HeaderReader): number =>
  headerDate(headers.get('date')) ?? Date.now();

/** The milliseconds that a response asks us to wait, by the most exact header that says. */
export function serverHint(headers: HeaderReader): number | undefined {
  const now = serverTime(headers);
  const exact = MILLISECOND_HEADERS.flatMap((name) => listItems(headers.get(name)));
  return (
    longest(exact.map((item) => decimal(item, 0))) ??
    parseRetryAfter(headers.get('retry-after'), now) ??
    quotaWait(headers, now)
  );
}

/** The longest hint or hold that a call waits for. */
export const longestWait = (call: Call): number =>
  (call.policy as HttpPolicy).maxRetryAfter ?? 60_000;

/** A little above the hint, so that the calls which got it do not all return at once. */
export function spreadHint(hint: number, call: Call): number {
  const { jitter = 1, delay } = call.policy;
  if (!jitter || typeof delay === 'number') return hint;
  // The spread must not cost a retry that the hint alone leaves time for.
  return between(hint, hint + Math.min(hint * SPREAD, (timeLeft(call) - hint) / 2));
}
