import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { parseRetryAfter } from '../../../src/index.js';

const NOW = Date.UTC(2026, 2, 3, 14, 5, 0);
const DATE_FORMS = [
  'Tue, 03 Mar 2026 14:05:09 GMT',
  'Tuesday, 03-Mar-26 14:05:09 GMT',
  'Tue Mar  3 14:05:09 2026',
];

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

describe('seconds', () => {
  it.each([
    ['0', 0],
    ['120', 120_000],
    ['007', 7000],
    ['2.0', 2000],
    ['1.1', 1100],
    ['2.007', 2007],
    ['0.0001', 1],
    [' \t5 ', 5000],
    ['2026', 2_026_000],
    ['9999999999', 9_999_999_999_000],
    ['9'.repeat(30), Number.MAX_SAFE_INTEGER],
    [1.5, 1500],
  ])('reads %j as %d ms', (value, ms) => {
    expect(parseRetryAfter(value, NOW)).toBe(ms);
  });
});

describe('dates', () => {
  it.each(DATE_FORMS)('reads %s in any case and with stray spaces', (date) => {
    const spellings = [
      date,
      date.toUpperCase(),
      date.toLowerCase(),
      `  ${date}\t`,
      date.replaceAll(' ', '  '),
      date.replaceAll(' ', '\t'),
      date.replace(', ', ','),
      date.replace(/03| 3/, '3'),
    ];
    for (const text of spellings) expect(parseRetryAfter(text, NOW), text).toBe(9000);
  });

  it.each(['America/Los_Angeles', 'Asia/Kathmandu'])('reads every form as UTC in %s', (zone) => {
    vi.stubEnv('TZ', zone);
    expect(new Date(NOW).getTimezoneOffset()).not.toBe(0);
    expect(DATE_FORMS.map((date) => parseRetryAfter(date, NOW))).toEqual([9000, 9000, 9000]);
  });

  it.each([
    ['second 60', 'Tue, 03 Mar 2026 14:05:60 GMT', NOW + 60_000],
    ['second 60 at the end of a year', 'Thu, 31 Dec 2026 23:59:60 GMT', Date.UTC(2027, 0)],
    ['a leap day', 'Tue, 29 Feb 2028 00:00:00 GMT', Date.UTC(2028, 1, 29)],
    ['UTC for GMT', 'Tue, 03 Mar 2026 14:05:09 UTC', NOW + 9000],
    ['a short year under 50 years ahead', 'Wednesday, 01-Jan-76 00:00:00 GMT', Date.UTC(2076, 0)],
    ['a short year over 50 years ahead as past', 'Saturday, 01-Jan-77 00:00:00 GMT', NOW],
    ['the past as no wait', 'Sun, 06 Nov 1994 08:49:37 GMT', NOW],
  ])('reads %s', (_, date, due) => {
    expect(parseRetryAfter(date, NOW)).toBe(due - NOW);
  });

  it('reads a short year across the turn of a century', () => {
    expect(parseRetryAfter('Friday, 01-Jan-00 00:00:00 GMT', Date.UTC(2100, 0) - 5)).toBe(5);
  });

  it('measures against a Date, or by default the clock', () => {
    expect(parseRetryAfter(DATE_FORMS[0], new Date(NOW + 1000))).toBe(8000);
    vi.useFakeTimers({ now: NOW + 2500 });
    expect(parseRetryAfter(DATE_FORMS[0])).toBe(6500);
  });

  it.each([Number.NaN, new Date(Number.NaN), '2026', null])('refuses %o for now', (now) => {
    expect(() => parseRetryAfter('1', now)).toThrow('now takes a Date or epoch milliseconds');
  });
});

describe('a repeated header', () => {
  it.each([
    ['5, 5', 5000],
    ['3,10 , 4', 10_000],
    [['3', '10'], 10_000],
    ['soon, 4', 4000],
    [', 4,', 4000],
    [DATE_FORMS.join(', '), 9000],
    [`2, ${DATE_FORMS[0]}`, 9000],
    [[DATE_FORMS[1], '20'], 20_000],
  ])('gives the longest wait of %j', (value, ms) => {
    expect(parseRetryAfter(value, NOW)).toBe(ms);
  });
});

describe('junk', () => {
  it.each([
    ...['', ' ', ',', '120x', 'x120', '-1', '+1', '1e3', '0x10', '1 2', '1.2.3', '5s', '１２'],
    ...['Infinity', 'NaN', 'Tue', 'March 3', '2026-03-03', null, undefined, -1, Number.NaN],
    'Tue, 03 Mar 2026',
    'Tue, 03 Mar 2026 14:05:09',
    'Tue, 03 Mar 2026 14:05:09 PST',
    'Tue, 03 Mar 2026 14:05:09 GMT+0100',
    'Tue, 03 Foo 2026 14:05:09 GMT',
    'Tue, 00 Mar 2026 14:05:09 GMT',
    'Sun, 29 Feb 2026 14:05:09 GMT',
    'Fri, 31 Apr 2026 14:05:09 GMT',
    'Tue, 03 Mar 2026 24:00:00 GMT',
    'Tue, 03 Mar 2026 14:60:00 GMT',
    'Tue, 03 Mar 2026 14:05:61 GMT',
  ])('gives undefined for %o', (value) => {
    expect(parseRetryAfter(value, NOW)).toBeUndefined();
  });
});

describe('any value', () => {
  const runs = { seed: 20_260_303, numRuns: 500 };

  it('in whole milliseconds is read exactly', () => {
    const property = fc.property(fc.nat(), (ms) => {
      expect(parseRetryAfter((ms / 1000).toFixed(3))).toBe(ms);
    });
    fc.assert(property, runs);
  });

  it('that is a date within 49 years is read alike in all three forms', () => {
    const seconds = fc.integer({ min: -1e9, max: 49 * 365 * 86_400 });
    const weekdays = new Intl.DateTimeFormat('en', { weekday: 'long', timeZone: 'UTC' });
    const property = fc.property(seconds, (seconds) => {
      const date = new Date(NOW + seconds * 1000);
      const [, day, month, year, time] = date.toUTCString().split(' ');
      const weekday = weekdays.format(date);
      for (const text of [
        date.toUTCString(),
        `${weekday}, ${day}-${month}-${year.slice(2)} ${time} GMT`,
        `${weekday.slice(0, 3)} ${month} ${day.replace(/^0/, ' ')} ${time} ${year}`,
      ]) {
        expect(parseRetryAfter(text, NOW), text).toBe(Math.max(0, seconds * 1000));
      }
    });
    fc.assert(property, runs);
  });

  it('gives undefined or a whole wait, however it is damaged', () => {
    const damaged = fc
      .tuple(fc.constantFrom('', '12.5', ...DATE_FORMS), fc.nat(31), fc.string({ maxLength: 3 }))
      .map(([text, at, noise]) => text.slice(0, at) + noise + text.slice(at + 1));
    const property = fc.property(damaged, (text) => {
      const ms = parseRetryAfter(text, NOW);
      return ms === undefined || (Number.isSafeInteger(ms) && ms >= 0);
    });
    fc.assert(property, runs);
  });
});
