import { describe, expect, it, vi } from 'vitest';
import { hintOf } from '../../src/http/hints/hint.js';
import { mapReader } from '../../src/http/messages/headers.js';

// At this length, work that is quadratic in a header takes minutes, and the test times out.
vi.setConfig({ testTimeout: 15_000 });
const long = (piece: string, size = 2 ** 20) => piece.repeat(size / piece.length);

const hint = (headers: Record<string, string>) =>
  hintOf({ status: 429, headers: mapReader(new Map(Object.entries(headers))) }, {});

/** Each nearly matches one of the patterns, and fails only at its end. */
const JUNK = {
  digits: `${long('1')}x`,
  decimals: `1.${long('1')}x`,
  dots: `${long('1.')}x`,
  letters: `Tue${long('s')}!`,
  spaces: `1${long(' ')}x`,
  commas: long('       ,'),
  weekdays: long('Tuesday,'),
  'a spaced-out date': `Tue, 03 Mar 2026${long(' ')}14:05:09${long(' ')}x`,
  'a spaced-out asctime': `Tue${long(' ')}Mar${long(' ')}3${long(' ')}x`,
  'a duration': `${long('1')}h${long('1')}m${long('1')}s${long('1')}x`,
  'an ISO fraction': `2026-03-03T14:05:09.${long('1')}x`,
  quotes: long('"'),
  'an unclosed string': `"${long('a')}`,
  'escaped quotes': `"${long('\\"')}`,
  backslashes: `"${long('\\')}`,
  parameters: long(';r=1;t=='),
};

describe.each(Object.keys(JUNK))('a megabyte of %s', (name) => {
  const junk = JUNK[name];

  it('is no hint', () => {
    const names = ['retry-after', 'retry-after-ms', 'ratelimit', 'ratelimit-remaining'];
    expect(hint(Object.fromEntries(names.map((name) => [name, junk])))).toBeUndefined();
  });

  it('is no date, age or reset', () => {
    const headers = { date: junk, age: junk, 'ratelimit-reset': junk };
    expect(hint({ ...headers, 'ratelimit-remaining': '0' })).toBe(0);
  });
});

it.each([
  ['waits', { 'retry-after': `${long('1.5,')}3` }, 3000],
  ['leading zeros', { 'retry-after': `${long('0')}3` }, 3000],
  ['nines', { 'retry-after': long('9') }, Number.MAX_SAFE_INTEGER],
  ['policies', { ratelimit: `${long('"a";r=0;t=1,')}"b";r=0;t=3` }, 3000],
  ['policy name', { ratelimit: `"${long('a')}";r=0;t=3` }, 3000],
  [
    'limits',
    { 'ratelimit-remaining': `${long('1,')}0`, 'ratelimit-reset': `${long('9,')}3` },
    3000,
  ],
])('reads a megabyte of %s', (_, headers, ms) => {
  expect(hint(headers)).toBe(ms);
});

it("reads a string too long for a pattern's backtracking stack", () => {
  expect(hint({ ratelimit: `"${'a'.repeat(2 ** 24)}";r=0;t=3` })).toBe(3000);
});

it('reads lists of different lengths, and many families beside one long policy', () => {
  const list = (piece: string) => long(piece, 2 ** 18);
  const lists = { 'ratelimit-remaining': `${list('0,')}0`, 'ratelimit-reset': list('2s,') };
  expect(hint(lists)).toBe(2000);

  const families = Array.from({ length: 20_000 }, (_, at) => [`ratelimit-remaining-${at}`, '1']);
  const policies = { ratelimit: list('a;r=0,'), 'ratelimit-policy': `${list('b;w=1,')}a;w=3` };
  expect(hint({ ...Object.fromEntries(families), ...policies })).toBe(3000);
});

it('skips an endless number in a policy that many items name', () => {
  expect(hint({ ratelimit: long('a;r=0,'), 'ratelimit-policy': `a;w=${long('0')}3` })).toBe(0);
});
