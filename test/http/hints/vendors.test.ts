import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { wrapFetch } from '../../../src/fetch.js';
import { hintOf, tokensOf } from '../../../src/http/hints/hint.js';
import { quotasOf, timeUntilRoom } from '../../../src/http/hints/quota.js';
import { headerMap, mapReader } from '../../../src/http/messages/headers.js';
import { clients } from '../../support/clients.js';
import { serve } from '../../support/server.js';

const NOW = Date.UTC(2026, 2, 3, 14, 5, 0);
const IN_30_S = NOW / 1000 + 30;

const pairs = (lines: string[]) =>
  lines.map((line): [string, string] => {
    const colon = line.indexOf(':');
    return [line.slice(0, colon), line.slice(colon + 1)];
  });
const headersOf = (lines: string[]) => new Headers(pairs(lines));

/** The three usual headers, with `*` for the word that differs. */
const family = (name: string, limit: unknown, remaining: unknown, reset: unknown) =>
  Object.entries({ Limit: limit, Remaining: remaining, Reset: reset }).map(
    ([word, value]) => `${name.replace('*', word)}: ${value}`,
  );
const tokens = (left: number, reset: string) => family('x-ratelimit-*-tokens', 30_000, left, reset);
const requests = (left: number, reset: string) => family('x-ratelimit-*-requests', 60, left, reset);

const window = (limit?: number, reset?: number, label?: string) => ({
  remaining: 0,
  limit,
  reset,
  label,
  refills: false,
  countsTokens: false,
});
const bucket = (limit: number, reset: number, countsTokens: boolean) => ({
  ...window(limit, reset),
  refills: true,
  countsTokens,
});

/** Each vendor's headers once a quota is used up, that quota, and the hint of a 429 with them. */
const VENDORS: [name: string, lines: string[], quota: object, hint: number][] = [
  [
    'GitHub',
    [
      ...family('x-ratelimit-*', 30, 0, IN_30_S),
      'x-ratelimit-used: 30',
      'x-ratelimit-resource: search',
    ],
    window(30, 30_000, 'search'),
    30_000,
  ],
  [
    'Discord',
    [
      ...family('X-RateLimit-*', 5, 0, `${IN_30_S}.123`),
      'X-RateLimit-Reset-After: 1.5',
      'X-RateLimit-Bucket: abcd',
    ],
    window(5, 1500, 'abcd'),
    1500,
  ],
  ['Shopify', ['X-Shopify-Shop-Api-Call-Limit: 40/40', 'Retry-After: 2.0'], window(40), 2000],
  ['OpenAI and Groq', requests(0, '1m0s'), bucket(60, 60_000, false), 1000],
  [
    'an OpenAI project',
    family('x-ratelimit-*-project-tokens', 900, 0, '6s'),
    bucket(900, 6000, true),
    6000,
  ],
  [
    'Azure OpenAI',
    [
      'x-ratelimit-remaining-tokens: 0',
      'x-ratelimit-remaining-requests: -1',
      'x-rate-limit-reset-tokens: 55',
    ],
    { ...window(), refills: true, countsTokens: true },
    55_000,
  ],
  [
    "Anthropic's requests",
    family('anthropic-ratelimit-requests-*', 50, 0, '2026-03-03T14:06:00Z'),
    bucket(50, 60_000, false),
    1200,
  ],
  [
    "Anthropic's tokens",
    family('anthropic-ratelimit-input-tokens-*', 9000, 0, '2026-03-03T14:05:30Z'),
    bucket(9000, 30_000, true),
    30_000,
  ],
  ['OpenRouter', family('X-RateLimit-*', 20, 0, NOW + 1234), window(20, 1234), 1234],
  [
    'HubSpot',
    [
      'X-HubSpot-RateLimit-Max: 110',
      'X-HubSpot-RateLimit-Remaining: 0',
      'X-HubSpot-RateLimit-Interval-Milliseconds: 10000',
    ],
    window(110, 10_000),
    10_000,
  ],
  [
    "HubSpot's day",
    [
      'X-HubSpot-RateLimit-Daily: 250000',
      'X-HubSpot-RateLimit-Daily-Remaining: 0',
      'X-HubSpot-RateLimit-Interval-Milliseconds: 10000',
    ],
    window(250_000),
    0,
  ],
  [
    'Jira',
    [...family('X-RateLimit-*', 100, 0, '2026-03-03T14:06Z'), 'RateLimit-Reason: jira-burst-based'],
    window(100, 60_000),
    60_000,
  ],
  [
    'Zendesk',
    ['Zendesk-RateLimit-search-index: total=2500; remaining=0; resets=30'],
    window(2500, 30_000),
    30_000,
  ],
  [
    'GitLab',
    [...family('RateLimit-*', 60, 0, IN_30_S), 'RateLimit-Name: throttle_api'],
    window(60, 30_000, 'throttle_api'),
    30_000,
  ],
  ['X and Okta', family('x-rate-limit-*', 15, 0, IN_30_S), window(15, 30_000), 30_000],
  ["X's day", family('x-user-limit-24hour-*', 17, 0, IN_30_S), window(17, 30_000), 30_000],
  [
    'Okta, with too many in flight',
    family('X-Rate-Limit-*', 0, 0, IN_30_S),
    window(undefined, 30_000),
    30_000,
  ],
  [
    'Reddit',
    ['X-Ratelimit-Remaining: 0.0', 'X-Ratelimit-Used: 100', 'X-Ratelimit-Reset: 20'],
    window(undefined, 20_000),
    20_000,
  ],
  ['Twitch', family('Ratelimit-*', 800, 0, IN_30_S), window(800, 30_000), 30_000],
  ['Auth0 and Intercom', family('X-RateLimit-*', 166, 0, IN_30_S), window(166, 30_000), 30_000],
  [
    'Cloudflare',
    ['Ratelimit: "default";r=0;t=30', 'Ratelimit-Policy: "burst";q=9;w=1, "default";q=1200;w=300'],
    window(1200, 30_000, 'default'),
    30_000,
  ],
  [
    'Docker Hub',
    ['ratelimit-remaining: 0;w=21600', 'ratelimit-limit: 100;w=21600'],
    window(100, 21_600_000),
    21_600_000,
  ],
  [
    'Sentry',
    [
      ...family('X-Sentry-Rate-Limit-*', 40, 0, IN_30_S),
      'X-Sentry-Rate-Limit-ConcurrentRemaining: 0',
    ],
    window(40, 30_000),
    30_000,
  ],
  ['Linear', family('X-RateLimit-Requests-*', 1500, 0, NOW + 9000), window(1500, 9000), 9000],
  [
    "Linear's endpoints",
    family('X-RateLimit-Endpoint-Requests-*', 10, 0, NOW + 9000),
    window(10, 9000),
    9000,
  ],
  [
    "Linear's complexity",
    family('X-RateLimit-Complexity-*', 250_000, 0, NOW + 9000),
    window(250_000, 9000),
    9000,
  ],
  ['a named NestJS throttler', family('X-RateLimit-*-api', 50, 0, 10), window(50, 10_000), 10_000],
  [
    'draft 6, by its policy',
    ['RateLimit-Remaining: 0', 'RateLimit-Policy: 40;w=60'],
    window(40, 60_000),
    60_000,
  ],
  ['draft 7', ['RateLimit: limit=40, remaining=0, reset=12'], window(40, 12_000), 12_000],
  [
    'draft 10, by its policy',
    ['RateLimit: "api";r=0', 'RateLimit-Policy: "api";q=40;w=60'],
    window(40, 60_000, 'api'),
    60_000,
  ],
  ['draft 12', ['RateLimit: "api";a=0;w=30'], window(undefined, 30_000, 'api'), 30_000],
];

const LOOK_ALIKES = [
  ['x-credits-remaining: 0', 'x-credits-reset: 30'],
  family('x-ratelimit-concurrent-*', 5, 0, 30),
  family('x-concurrency-ratelimit-*', 5, 0, 30),
  family('x-corporatelimit-*', 5, 0, 30),
  family('X-Beta-RateLimit-*', 5, 0, 30),
  ['Beta-Retry-After: 30', 'Beta-RateLimit: "a";r=0;t=30'],
  ['retry-after-policy: 30'],
  ['retry-after-api: soon', 'x-ratelimit-retry-after: -1'],
  ['Zendesk-RateLimit-inflight-jobs: total=30; remaining=0; resets=60'],
  ['RateLimit: "a";r=0', 'RateLimit-Policy: "a";q=5;w=9;qu="concurrent-requests"'],
  ['x-upload-limit: 40/40', 'x-ratelimit-debug: a=0;w=5'],
  family('x-ratelimit-*-tokens', -1, -1, 0),
  family('x-ratelimit-*', 5, 'none', 30),
];

describe('on a fixed clock', () => {
  beforeEach(() => void vi.useFakeTimers({ now: NOW }));
  afterEach(() => void vi.useRealTimers());

  describe.each([
    ['as documented', headersOf],
    [
      'with names in upper case',
      (lines: string[]) =>
        mapReader(headerMap(pairs(lines).map(([name, value]) => [name.toUpperCase(), value]))),
    ],
    [
      'with stray spaces',
      (lines: string[]) => headersOf(lines.map((line) => line.replace(/[,;=/ ]/g, ' $& '))),
    ],
    ['repeated', (lines: string[]) => headersOf([...lines, ...lines])],
  ])('headers %s', (form, spell) => {
    it.each(VENDORS)('reads %s', (_, lines, quota, hint) => {
      const headers = spell(lines);
      const quotas = quotasOf(headers).map(({ name, isCoarse, ...rest }) => rest);
      expect(quotas).toEqual(form === 'repeated' ? quotas.map(() => quota) : [quota]);
      expect(quotas).not.toEqual([]);
      expect(hintOf({ status: 429, headers }, {})).toBe(hint);
    });

    it.each(LOOK_ALIKES)('finds no wait in %s', (...lines) => {
      const headers = spell(lines);
      expect(quotasOf(headers)).toEqual([]);
      expect(hintOf({ status: 429, headers }, {})).toBeUndefined();
    });
  });

  it.each([
    ['Retry-After-api: 7', 7000],
    ['X-RateLimit-Retry-After: 7', 7000],
    ['X-Rate-Limit-Retry-After-Seconds: 7', 7000],
    [`X-RateLimit-Retry-After: ${IN_30_S}`, 30_000],
    ['X-RateLimit-Retry-After: Tue, 03 Mar 2026 14:05:09 GMT', 9000],
  ])('reads %s on a refusal alone, and after Retry-After', (line, ms) => {
    const hint = (status: number, lines: string[], isThrottled?: boolean) =>
      hintOf({ status, headers: headersOf(lines) }, {}, isThrottled);
    expect([hint(429, [line]), hint(503, [line]), hint(200, [line], true)]).toEqual([ms, ms, ms]);
    expect([hint(200, [line]), hint(403, [line])]).toEqual([undefined, undefined]);
    expect(hint(429, [line, 'Retry-After: 1'])).toBe(1000);
  });

  it.each([
    ['one request, not a full bucket', requests(0, '24h'), undefined, 1_440_000],
    ['the tokens that it lacks', tokens(15_000, '30s'), { tokens: 20_000 }, 10_000],
    ['the tokens of a plain cost', tokens(15_000, '30s'), 20_000, 10_000],
    ['both, if it lacks both', [...requests(0, '60s'), ...tokens(0, '60s')], 1000, 2000],
    ['a full bucket, if its size is unknown', tokens(15_000, '30s'), undefined, 30_000],
    ['a minute at most, on a guess', tokens(15_000, '12h'), 1, 60_000],
    ['a request, if that explains it', [...requests(0, '60s'), ...tokens(900, '58s')], 1, 1000],
    ['nothing, if it has its tokens', tokens(15_000, '30s'), { tokens: 1200 }, undefined],
    ['nothing, if it can never fit', tokens(15_000, '30s'), { tokens: 40_000 }, undefined],
    ['nothing at a full bucket', tokens(30_000, '60s'), undefined, undefined],
    ['nothing at a nearly full bucket', tokens(29_000, '59s'), undefined, undefined],
    ['nothing for healthy requests', requests(30, '30s'), 1200, undefined],
  ])('has a refused request wait for %s', (_, lines, cost, ms) => {
    const headers = headersOf(lines);
    expect(hintOf({ status: 429, headers }, { cost })).toBe(ms);
    expect(hintOf({ status: 200, headers }, { cost }, true)).toBe(ms);
  });

  it.each([200, 403, 500])('takes a low bucket on a %i for no refusal', (status) => {
    const headers = headersOf(tokens(100, '59s'));
    expect(hintOf({ status, headers }, { cost: 1200 })).toBeUndefined();
    expect(timeUntilRoom(headers)).toBeUndefined();
  });

  it('gives each quota a name of its own, which lasts from one response to the next', () => {
    const names = (resource: string, left: number) =>
      quotasOf(
        headersOf([
          ...requests(left, '1s'),
          ...tokens(left, '1s'),
          `RateLimit: "${resource}";r=${left}, "${resource} a day";r=${left}`,
          `X-RateLimit-Remaining: ${left}, 9`,
          `X-RateLimit-Resource: ${resource}`,
        ]),
      ).map(({ name }) => name);
    expect(names('core', 1)).toEqual(names('core', 2));
    expect(new Set(names('core', 1)).size).toBe(6);
    expect(new Set([...names('core', 1), ...names('search', 1)]).size).toBe(10);
  });

  it('keeps the most urgent quotas of an endless list', () => {
    const items = Array.from({ length: 1000 }, (_, at) => `"p${at}";r=${at % 2};t=${at}`);
    const headers = headersOf([`RateLimit: ${items}`]);
    expect(quotasOf(headers)).toHaveLength(20);
    expect(hintOf({ status: 429, headers }, {})).toBe(998_000);
  });

  it('measures dates against the time that it is given', () => {
    const headers = headersOf(family('x-ratelimit-*', 5, 0, IN_30_S));
    expect([timeUntilRoom(headers), timeUntilRoom(headers, NOW + 1000)]).toEqual([30_000, 29_000]);
  });
});

it('knows the tokens of a cost only if it names them', () => {
  const costs = [undefined, 1, 1200, { tokens: 1 }, { points: 5 }];
  expect(costs.map(tokensOf)).toEqual([undefined, undefined, 1200, 1, undefined]);
});

it('walks the names once, and asks a response with no limit for nothing', () => {
  const headers = { get: vi.fn(), keys: vi.fn(() => ['content-type', 'date']) };
  expect(hintOf({ status: 200, headers }, {})).toBeUndefined();
  expect(quotasOf(headers)).toEqual([]);
  expect(timeUntilRoom(headers)).toBeUndefined();
  expect(headers.keys).toHaveBeenCalledOnce();
  expect(headers.get).not.toHaveBeenCalled();
});

it.each([[['Retry-After: 120']], [family('x-ratelimit-*', 5, 0, 120)]])(
  'reads %s from a test double that has only get',
  async (lines) => {
    const real = headersOf(lines);
    const stub = vi.fn(async () => ({ status: 429, headers: { get: (name) => real.get(name) } }));
    const onGiveUp = vi.fn();
    await wrapFetch(stub as never, { onGiveUp })('http://127.0.0.1/');
    expect(onGiveUp.mock.calls).toMatchObject([[{ reason: 'retry-after-too-long' }]]);
  },
);

describe.each(clients)('$name', (client) => {
  async function statusAfter(status: number, headers: Record<string, string>) {
    const { url } = await serve({ status, headers }, 200);
    const response = await client.create({ delay: 0 })(url, { method: 'POST', body: 'a' });
    await response.text();
    return response.status;
  }

  it("reads a vendor's headers by their pattern", async () => {
    expect(await statusAfter(429, { 'Retry-After-api': '120' })).toBe(429);
    expect(await statusAfter(429, { 'Retry-After-policy': '120' })).toBe(200);
  });

  it('sends a write again after a 413 only if Retry-After calls that temporary', async () => {
    expect(await statusAfter(413, { 'Retry-After': '0' })).toBe(200);
    expect(await statusAfter(413, {})).toBe(413);
    expect(await statusAfter(413, { 'Retry-After': 'never' })).toBe(413);
    expect(await statusAfter(413, { 'X-RateLimit-Remaining': '0' })).toBe(413);
  });
});
