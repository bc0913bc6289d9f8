import { parseHttpDate } from './dates.js';
import { decimal } from './numbers.js';

/** As epoch times these fall in 2001; as waits they would be 31 years and more. */
const EPOCH_SECONDS_FROM = 1e9;
const EPOCH_MILLISECONDS_FROM = 1e12;

const ISO_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:?\d\d)?$/i;
const DURATION = /^(?=.)(?:(\d+)h)?(?:(\d+)m(?!s))?(?:([\d.]+)s)?(?:([\d.]+)ms)?$/i;

/** Vendors send seconds, epoch seconds, epoch milliseconds, durations and dates. NaN is junk. */
export function parseReset(text: string, now: number): number {
  const ms = decimal(text, 3);
  if (ms !== undefined) {
    const number = Number(text);
    if (number < EPOCH_SECONDS_FROM) return ms;
    return (number < EPOCH_MILLISECONDS_FROM ? ms : Math.ceil(ms / 1000)) - now;
  }
  const duration = DURATION.exec(text);
  if (duration) {
    const [, hours = 0, minutes = 0, seconds = 0, millis = 0] = duration;
    return Math.ceil((+hours * 60 + +minutes) * 60_000 + Number(`${seconds}e3`) + +millis);
  }
  const iso = ISO_DATE.exec(text);
  const date = iso ? Date.parse(iso[1] ? text : `${text}Z`) : parseHttpDate(text, now);
  return (date ?? Number.NaN) - now;
}
