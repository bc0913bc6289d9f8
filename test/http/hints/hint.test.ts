import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { hintOf } from '../../../src/http/hints/hint.js';

const NOW = Date.UTC(2026, 2, 3, 14, 5, 0);
const EPOCH = NOW / 1000;

beforeEach(() => {
  vi.useFakeTimers({ now: NOW });
});
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

/** The hint in these header lines. */
function hint(lines: string[]) {
  const headers = new Headers();
  for (const line of lines) {
    const colon = line.indexOf(':');
    headers.append(line.slice(0, colon), line.slice(colon + 1));
  }
  return hintOf({ status: 429, headers }, {});
}

const SPENT = 'X-RateLimit-Remaining: 0';
const DATE = 'Date: Tue, 03 Mar 2026 14:04:00 GMT';

type Row = [name: string, lines: string[], ms: number | undefined];

const HINTS: Row[] = [
  ['Retry-After', ['Retry-After: 7'], 7000],
  ['Retry-After of zero', ['Retry-After: 0'], 0],
  ['Retry-After as a date', ['Retry-After: Tue, 03 Mar 2026 14:05:09 GMT'], 9000],
  ["Shopify's decimal", ['Retry-After: 2.0'], 2000],
  ['retry-after-ms', ['retry-after-ms: 250'], 250],
  ['retry-after-ms with a fraction', ['retry-after-ms: 20.1'], 21],
  ['x-ms-retry-after-ms', ['x-ms-retry-after-ms: 250'], 250],
  ['x-amz-retry-after', ['x-amz-retry-after: 250'], 250],
  ['draft 06', ['RateLimit-Limit: 40', 'RateLimit-Remaining: 0', 'RateLimit-Reset: 12'], 12_000],
  ['draft 07', ['RateLimit: limit=40, remaining=0, reset=12'], 12_000],
  ['draft 07 in another order', ['RateLimit: reset=12,limit=40,remaining=0'], 12_000],
  ['draft 08', ['RateLimit: "api";r=0;t=12', 'RateLimit-Policy: "api";q=40;w=60'], 12_000],
  ['draft 08 with a partition', ['RateLimit: "api";pk=:dD05OQ==:;t=12;r=0'], 12_000],
  ['the longest spent policy', ['RateLimit: "a";r=0;t=2, "b";r=0;t=9, "c";r=1;t=99'], 9000],
  ['a policy named like parameters', ['RateLimit: "a,\\";r=0;t=99;";r=0;t=2'], 2000],
  ['a spent policy with no time', ['RateLimit: "a";r=0, "b";r=5;t=99'], 0],
  ['a good policy beside a bad one', ['RateLimit: "a";r=0;t=soon, "b";r=0;t=3'], 3000],
  ["GitHub's epoch seconds", [SPENT, `X-RateLimit-Reset: ${EPOCH + 30}`], 30_000],
  ['epoch milliseconds', [SPENT, `X-RateLimit-Reset: ${NOW + 1234}`], 1234],
  ['relative seconds', [SPENT, 'X-RateLimit-Reset: 86400'], 86_400_000],
  ['a reset in the past', [SPENT, `X-RateLimit-Reset: ${EPOCH - 30}`], 0],
  ['a spent quota with no reset', [SPENT], 0],
  ['a spent quota with a junk reset', [SPENT, 'X-RateLimit-Reset: 1.2.3s'], 0],
  ['a remainder of 0.0', ['X-RateLimit-Remaining: 0.0', 'X-RateLimit-Reset: 4'], 4000],
  ["Discord's decimal epoch", [SPENT, `X-RateLimit-Reset: ${EPOCH + 1}.123`], 1123],
  [
    "Discord's reset-after, before its epoch",
    [SPENT, `X-RateLimit-Reset: ${EPOCH + 30}`, 'X-RateLimit-Reset-After: 1.337'],
    1337,
  ],
  ["Twitter's", ['x-rate-limit-remaining: 0', `x-rate-limit-reset: ${EPOCH + 30}`], 30_000],
  ["Atlassian's ISO date", [SPENT, 'X-RateLimit-Reset: 2026-03-03T14:05:30Z'], 30_000],
  ['an ISO date without seconds', [SPENT, 'X-RateLimit-Reset: 2026-03-03T14:06Z'], 60_000],
  ['an ISO date with an offset', [SPENT, 'X-RateLimit-Reset: 2026-03-03T15:05:01.5+01:00'], 1500],
  ['an ISO date with a bare offset', [SPENT, 'X-RateLimit-Reset: 2026-03-03T09:06-0500'], 60_000],
  ['an ISO date with no zone', [SPENT, 'X-RateLimit-Reset: 2026-03-03T14:05:30'], 30_000],
  ['a reset as an HTTP date', [SPENT, 'X-RateLimit-Reset: Tue, 03 Mar 2026 14:05:09 GMT'], 9000],
  ...Object.entries({
    '12ms': 12,
    '1.1s': 1100,
    '6m0s': 360_000,
    '2m': 120_000,
    '1h2m3.5s': 3_723_500,
    '0s': 0,
  }).map(
    ([duration, ms]): Row => [
      `OpenAI's ${duration}`,
      ['x-ratelimit-remaining-requests: 0', `x-ratelimit-reset-requests: ${duration}`],
      ms,
    ],
  ),
  [
    "OpenAI's spent tokens, not its healthy requests",
    [
      'x-ratelimit-remaining-requests: 59',
      'x-ratelimit-reset-requests: 6m0s',
      'x-ratelimit-remaining-tokens: 0',
      'x-ratelimit-reset-tokens: 2s',
    ],
    2000,
  ],
];

const PRECEDENCE: Row[] = [
  ['milliseconds before Retry-After', ['Retry-After: 9', 'retry-after-ms: 250'], 250],
  ['zero milliseconds before Retry-After', ['Retry-After: 9', 'x-ms-retry-after-ms: 0'], 0],
  ['Retry-After past junk milliseconds', ['Retry-After: 9', 'retry-after-ms: -1'], 9000],
  ['Retry-After before a quota', ['Retry-After: 1', 'RateLimit: "a";r=0;t=9'], 1000],
  ['a Retry-After of zero before a quota', ['Retry-After: 0', SPENT, 'X-RateLimit-Reset: 9'], 0],
  ['a quota past a junk Retry-After', ['Retry-After: 120x', 'RateLimit: "a";r=0;t=9'], 9000],
  ['the longer of two quotas', ['RateLimit: "a";r=0;t=2', SPENT, 'X-RateLimit-Reset: 9'], 9000],
  [
    'an epoch past a junk reset-after',
    [SPENT, 'X-RateLimit-Reset-After: ', `X-RateLimit-Reset: ${EPOCH + 30}`],
    30_000,
  ],
  [
    'the reset that belongs to the spent one of two limits',
    ['X-RateLimit-Remaining: 7, 0', 'X-RateLimit-Reset: 900, 2'],
    2000,
  ],
  ["a date by the server's clock", [DATE, 'Retry-After: Tue, 03 Mar 2026 14:04:09 GMT'], 9000],
  ["an epoch by the server's clock", [DATE, SPENT, `X-RateLimit-Reset: ${EPOCH}`], 60_000],
  ["seconds whatever the server's clock", [DATE, 'Retry-After: 3'], 3000],
  ['our clock past a junk Date', ['Date: 0', 'Retry-After: Tue Mar  3 14:05:09 2026'], 9000],
  ['a quota on a fresh response', ['Age: 0', 'RateLimit: "a";r=0;t=9'], 9000],
];

const NO_HINTS: Row[] = [
  ['no headers', [], undefined],
  ['junk', ['Retry-After: ', 'retry-after-ms: 5ms', 'RateLimit: ;=,"'], undefined],
  ['a healthy quota', ['X-RateLimit-Remaining: 10', 'X-RateLimit-Reset: 9'], undefined],
  ['an unlimited quota', ['X-RateLimit-Remaining: -1', 'X-RateLimit-Reset: 9'], undefined],
  ['an empty remainder', ['X-RateLimit-Remaining: ', 'X-RateLimit-Reset: 9'], undefined],
  ['a reset alone', ['RateLimit-Reset: 9'], undefined],
  ['a healthy draft 07', ['RateLimit: limit=40, remaining=1, reset=12'], undefined],
  ['a healthy draft 08', ['RateLimit: "a;r=0;";r=1;t=12'], undefined],
  ['a policy alone', ['RateLimit-Policy: "api";q=0;w=60'], undefined],
  ['a cached quota', ['Age: 30', 'RateLimit: "a";r=0;t=9'], undefined],
];

describe.each([
  ['as documented', (lines: string[]) => lines],
  ['in upper case', (lines: string[]) => lines.map((line) => line.toUpperCase())],
  ['in lower case', (lines: string[]) => lines.map((line) => line.toLowerCase())],
  ['with stray spaces', (lines: string[]) => lines.map((line) => line.replace(/[,;= ]/g, ' $& '))],
  ['repeated', (lines: string[]) => [...lines, ...lines]],
])('headers %s', (_, spell) => {
  it.each([...HINTS, ...PRECEDENCE])('reads %s', (_, lines, ms) => {
    expect(hint(spell(lines))).toBe(ms);
  });

  it.each(NO_HINTS)('finds no hint in %s', (_, lines) => {
    expect(hint(spell(lines))).toBeUndefined();
  });
});

it.each(['America/Los_Angeles', 'Asia/Kathmandu'])('reads the same in %s', (zone) => {
  vi.stubEnv('TZ', zone);
  expect(new Date(NOW).getTimezoneOffset()).not.toBe(0);
  for (const [name, lines, ms] of [...HINTS, ...PRECEDENCE]) expect(hint(lines), name).toBe(ms);
});

describe('any quota', () => {
  const runs = { seed: 20_260_303, numRuns: 300 };

  it('waits for the longest spent policy, whatever the policies are called', () => {
    const policy = fc.record({ name: fc.string(), r: fc.nat(2), t: fc.nat(100_000) });
    const property = fc.property(fc.array(policy, { maxLength: 6 }), (policies) => {
      const lines = policies.map(
        ({ name, r, t }) => `RateLimit: ${JSON.stringify(name)};r=${r};t=${t}`,
      );
      const waits = policies.filter(({ r }) => r === 0).map(({ t }) => t * 1000);
      expect(hint(lines)).toBe(waits.length ? Math.max(...waits) : undefined);
    });
    fc.assert(property, runs);
  });

  it('gives the same wait in every unit', () => {
    const property = fc.property(fc.nat(30 * 86_400_000), (ms) => {
      const seconds = (ms: number) => (ms / 1000).toFixed(3);
      for (const reset of [
        seconds(ms),
        seconds(NOW + ms),
        NOW + ms,
        new Date(NOW + ms).toISOString(),
        `${ms}ms`,
        `${Math.floor(ms / 60_000)}m${seconds(ms % 60_000)}s`,
      ]) {
        expect(hint([SPENT, `X-RateLimit-Reset: ${reset}`]), `${reset}`).toBe(ms);
      }
    });
    fc.assert(property, runs);
  });

  it('gives a whole, finite wait, whatever its reset holds', () => {
    const piece = fc.constantFrom(
      ...'0 7 . h m s ms - , 2026-03-03T 14:05 Z'.split(' '),
      '9'.repeat(400),
    );
    const property = fc.property(fc.array(piece, { maxLength: 4 }), (pieces) => {
      const ms = hint([SPENT, `X-RateLimit-Reset: ${pieces.join('')}`]);
      return Number.isSafeInteger(ms) && Number(ms) >= 0;
    });
    fc.assert(property, { ...runs, numRuns: 2000 });
  });
});
