import { listItems } from '../headers.js';
import type { HeaderReader } from '../types.js';
import { datedItems, parseHttpDate } from './dates.js';
import { decimal, longest } from './numbers.js';

/** One of a server's quotas, as a response reports it. */
export interface Quota {
  /** What is left of it. */
  remaining: number;
  /** Its size, if the server says. */
  limit: number | undefined;
  /** Milliseconds until it is reset, if the server says. */
  reset: number | undefined;
  /** Whether it is a token bucket, which refills bit by bit and is full again at `reset`. */
  refills: boolean;
  /** Whether it counts an LLM's tokens, and not requests. */
  countsTokens: boolean;
}

/** The names of quota headers, as what comes before and after `remaining`, `limit` or `reset`. */
const FAMILIES = /* @__PURE__ */ (() => [
  ...['ratelimit-', 'x-ratelimit-', 'x-rate-limit-'].flatMap((start) =>
    ['', '-requests', '-tokens'].map((end) => ({ start, end })),
  ),
  ...['requests', 'tokens', 'input-tokens', 'output-tokens'].map((unit) => ({
    start: `anthropic-ratelimit-${unit}-`,
    end: '',
  })),
])();

/** How long an empty token bucket of unknown size is given to refill a little. */
const REFILL_GUESS_MS = 1000;

/** Bounds the work on a header that is repeated without end. */
const MOST_ITEMS = 100;

/** As epoch times these fall in 2001; as waits they would be 31 years and more. */
const EPOCH_SECONDS_FROM = 1e9;
const EPOCH_MILLISECONDS_FROM = 1e12;

const ISO_DATE = /^\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:?\d\d)?$/i;
const DURATION = /^(?=.)(?:(\d+)h)?(?:(\d+)m(?!s))?(?:([\d.]+)s)?(?:([\d.]+)ms)?$/i;
/** The closing quote is optional so that an unclosed string is scanned only once. */
const QUOTED = /"[^"]*"?/g;
const ESCAPE = /\\./g;

/** The quotas that a response reports. */
export function quotasOf(headers: HeaderReader, now: number): Quota[] {
  // A cached response tells of the quota as it once was.
  if (listItems(headers.get('age')).some((age) => Number(age) > 0)) return [];

  /** Lists of one length are paired up. A reset comes from the first list in which it can be read. */
  const read = (family: string, left: string[], limits: string[], ...resets: string[][]): Quota[] =>
    left.flatMap((text, at) => {
      const remaining = decimal(text, 0);
      if (remaining === undefined) return [];
      const own = (list: string[]): string[] =>
        list.length === left.length ? list.slice(at, at + 1) : list.slice(0, MOST_ITEMS);
      return {
        remaining,
        limit: decimal(own(limits)[0] ?? '', 0),
        reset: resets
          .map((list) => longest(own(list).map((reset) => parseReset(reset, now))))
          .find((ms) => ms !== undefined),
        refills: /requests|tokens/.test(family),
        countsTokens: family.includes('tokens'),
      };
    });

  const field = (headers.get('ratelimit') ?? '').replace(ESCAPE, '').replace(QUOTED, '');
  return [
    read(
      '',
      parameters(field, 'remaining'),
      parameters(field, 'limit'),
      parameters(field, 'reset'),
    ),
    ...listItems(field).map((item) => read('', parameters(item, 'r'), [], parameters(item, 't'))),
    ...FAMILIES.map(({ start, end }) => {
      const list = (part: string): string[] => datedItems(headers.get(start + part));
      const left = list(`remaining${end}`);
      if (!left.length) return [];
      return read(start + end, left, list(`limit${end}`), list('reset-after'), list(`reset${end}`));
    }),
  ].flat();
}

const exhausted = (headers: HeaderReader, now: number): Quota[] =>
  quotasOf(headers, now).filter(({ remaining }) => remaining === 0);

/**
 * Milliseconds until every exhausted quota is reset, 0 if none says when, or `undefined` if none
 * is exhausted: reset headers come with healthy quotas too.
 */
export const quotaWait = (headers: HeaderReader, now: number): number | undefined =>
  longest(exhausted(headers, now).map(({ reset = 0 }) => reset));

/** Like `quotaWait`, but only until there is room for one more: a token bucket has it long before. */
export const timeUntilRoom = (headers: HeaderReader, now: number): number | undefined =>
  longest(
    exhausted(headers, now).map(({ reset = 0, limit, refills }) => {
      if (!refills) return reset;
      return limit ? Math.ceil(reset / limit) : Math.min(reset, REFILL_GUESS_MS);
    }),
  );

/** The values of every `name=value` in a structured field. */
function parameters(field: string, name: string): string[] {
  const values: string[] = [];
  if (!field.includes('=')) return values;
  for (const part of field.split(/[,;]/)) {
    const [key = '', value = ''] = part.split('=');
    if (key.trim().toLowerCase() === name) values.push(value.trim());
  }
  return values;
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
