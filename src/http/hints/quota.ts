import { listItems } from '../headers.js';
import type { HeaderReader } from '../types.js';
import { datedItems, parseHttpDate } from './dates.js';
import { decimal, longest } from './numbers.js';

const PREFIXES = ['ratelimit-', 'x-ratelimit-', 'x-rate-limit-'];
const SUFFIXES = ['', '-requests', '-tokens'];

/** As epoch times these fall in 2001; as waits they would be 31 years and more. */
const EPOCH_SECONDS_FROM = 1e9;
const EPOCH_MILLISECONDS_FROM = 1e12;

const ISO_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:?\d\d)?$/i;
const DURATION = /^(?=.)(?:(\d+)h)?(?:(\d+)m(?!s))?(?:([\d.]+)s)?(?:([\d.]+)ms)?$/i;
/** The closing quote is optional so that an unclosed string is scanned only once. */
const QUOTED = /"[^"]*"?/g;
const ESCAPE = /\\./g;

/**
 * Milliseconds until every exhausted quota is back, 0 if none says when, or `undefined` if none
 * is exhausted: reset headers come with healthy quotas too.
 */
export function quotaWait(headers: HeaderReader, now: number): number | undefined {
  // A cached response tells of the quota as it once was.
  if (listItems(headers.get('age')).some((age) => Number(age) > 0)) return undefined;

  /** Goes by the first list of resets that can be read. */
  const wait = (remaining: string[], ...choices: string[][]): number | undefined => {
    if (!remaining.some(isZero)) return undefined;
    for (const resets of choices) {
      const paired = remaining.length === resets.length;
      const due = resets.filter((_, at) => !paired || isZero(remaining[at]));
      const ms = longest(due.map((reset) => parseReset(reset, now)));
      if (ms !== undefined) return ms;
    }
    return 0;
  };

  const field = (headers.get('ratelimit') ?? '').replace(ESCAPE, '').replace(QUOTED, '');
  return longest([
    wait(parameters(field, 'remaining'), parameters(field, 'reset')),
    ...listItems(field).map((policy) => wait(parameters(policy, 'r'), parameters(policy, 't'))),
    ...PREFIXES.flatMap((prefix) =>
      SUFFIXES.map((suffix) =>
        wait(
          listItems(headers.get(`${prefix}remaining${suffix}`)),
          listItems(headers.get(`${prefix}reset-after`)),
          datedItems(headers.get(`${prefix}reset${suffix}`)),
        ),
      ),
    ),
  ]);
}

const isZero = (text = ''): boolean => decimal(text, 0) === 0;

/** The values of every `name=value` in a structured field. */
function parameters(field: string, name: string): string[] {
  return field.split(/[,;]/).flatMap((part) => {
    const [key = '', value = ''] = part.split('=');
    return key.trim().toLowerCase() === name ? [value.trim()] : [];
  });
}

/** Vendors send seconds, epoch seconds, epoch milliseconds, durations and dates. NaN is junk. */
function parseReset(text: string, now: number): number {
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
