import { listItems } from '../messages/headers.js';
import type { HeaderReader } from '../types.js';

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*$/i;

/** The preferred form and RFC 850's. */
const DAY_FIRST = /^[a-z]+, (\d\d?)[ -]([a-z]{3})[ -](\d{4}|\d\d) ([\d:]{8}) (?:GMT|UTC)$/i;
const ASCTIME = /^[a-z]{3} ([a-z]{3}) (\d\d?) ([\d:]{8}) (\d{4})$/i;
const TIME = /^([01]\d|2[0-3]):([0-5]\d):([0-5]\d|60)$/;

/** Like `listItems`, but the comma after a date's weekday does not split it. */
export function datedItems(value: string | null | undefined): string[] {
  const items: string[] = [];
  let weekday = '';
  for (const item of listItems(value)) {
    if (!weekday && WEEKDAY.test(item)) {
      weekday = `${item}, `;
    } else {
      items.push(weekday + item);
      weekday = '';
    }
  }
  return items;
}

/** Epoch milliseconds. Not `Date.parse`, which takes junk and reads asctime as local time. */
export function parseHttpDate(text: string, now?: number): number | undefined {
  const [, day, monthName = '', yearText = '', time = ''] =
    DAY_FIRST.exec(text.replace(/\s+/g, ' ').replace(ASCTIME, 'day, $2 $1 $4 $3 GMT')) ?? [];
  const month = MONTHS.indexOf(monthName.toLowerCase());
  const clock = TIME.exec(time);
  if (month < 0 || !clock) return undefined;

  let year = Number(yearText);
  if (yearText.length === 2) {
    // RFC 9110: the latest such year that is at most 50 years ahead.
    const latest = new Date(now ?? Date.now()).getUTCFullYear() + 50;
    year = latest - ((latest - year) % 100);
  }
  const midnight = new Date(Date.UTC(year, month, Number(day)));
  if (midnight.getUTCMonth() !== month) return undefined;
  return midnight.setUTCHours(Number(clock[1]), Number(clock[2]), Number(clock[3]));
}

/** The first date in a header. */
export const headerDate = (value: string | null): number | undefined =>
  parseHttpDate(datedItems(value)[0] ?? '');

/** Dates are measured on the server's clock, so that a skewed one of ours does no harm. */
export const serverTime = (headers: HeaderReader): number =>
  headerDate(headers.get('date')) ?? Date.now();
