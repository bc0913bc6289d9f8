import { check } from '../../core/validate.js';
import { datedItems, parseHttpDate } from './dates.js';
import { decimal, longest } from './numbers.js';

/**
 * Reads a `Retry-After` value: seconds, decimals too, or any of the three HTTP date forms.
 * A repeated header gives its longest wait.
 * @param now What a date is measured against, as a `Date` or epoch milliseconds. Default: now.
 * @returns Milliseconds, or `undefined` for junk.
 */
export function parseRetryAfter(
  value: string | number | readonly string[] | null | undefined,
  now: number | Date = Date.now(),
): number | undefined {
  const from = now instanceof Date ? now.getTime() : now;
  check('now', from, ['a Date or epoch milliseconds', Number.isFinite]);
  return readRetryAfter(String(value), from);
}

export const readRetryAfter = (value: string, now: number): number | undefined =>
  longest(
    datedItems(value).map(
      (item) => decimal(item, 3) ?? (parseHttpDate(item, now) ?? Number.NaN) - now,
    ),
  );
