import type { QueueOptions } from '../../core/types.js';
import { listItems } from '../headers.js';
import type { HeaderReader } from '../types.js';
import { headerDate } from './dates.js';
import { decimal, longest } from './numbers.js';
import { quotaWait } from './quota.js';
import { readRetryAfter } from './retry-after.js';

const MILLISECOND_HEADERS = ['retry-after-ms', 'x-ms-retry-after-ms', 'x-amz-retry-after'];

/** Dates are measured on the server's clock, so that a skewed one of ours does no harm. */
export const serverTime = (headers: HeaderReader): number =>
  headerDate(headers.get('date')) ?? Date.now();

/** The wait that a response asks of a request with this cost. */
export const hintOf = (
  { headers }: { readonly status: number; readonly headers: HeaderReader },
  _request: QueueOptions,
  _isThrottled?: boolean,
): number | undefined => serverHint(headers);

/** The milliseconds that a response asks us to wait, by the most exact header that says. */
export function serverHint(headers: HeaderReader): number | undefined {
  const now = serverTime(headers);
  const exact = MILLISECOND_HEADERS.flatMap((name) => listItems(headers.get(name)));
  return (
    longest(exact.map((item) => decimal(item, 0))) ??
    readRetryAfter(headers.get('retry-after'), now) ??
    quotaWait(headers, now)
  );
}
