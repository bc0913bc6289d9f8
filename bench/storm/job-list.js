// The bulk jobs, by what the limiter is told and what the server says.
import { concurrencyLimited, METERS, rateLimited } from './job-servers.js';

const MINUTE = 60_000;
export const rateName = (limit, per) =>
  `${limit.toLocaleString('en')}/${per === MINUTE ? 'min' : 's'}`;

/** The server and the dialect of each job of a row. */
const everyMeter = (dialect) => Object.keys(METERS).map((meter) => [meter, dialect]);

/** A target bounds the worst seed: requests a call, and time over the server's own pace. */
export const RATE_ROWS = [
  {
    name: 'told the rate',
    isTold: true,
    servers: everyMeter('silent'),
    target: () => ({ load: 1.02, time: 1.1 }),
  },
  {
    name: 'quota headers',
    servers: [
      ['fixed window', 'seconds'],
      ['fixed window', 'epoch'],
      ['sliding window', 'IETF'],
      ['small bucket', 'IETF'],
      ['large bucket', 'OpenAI'],
      ['large bucket', 'Anthropic'],
    ],
    target: (_, per) => ({ load: 1.05, time: per === MINUTE ? 1.15 : 1.3 }),
  },
  ...[
    ['429 with Retry-After', 'Retry-After'],
    ['429 with no hint', 'silent'],
  ].map(([name, dialect]) => ({
    name,
    servers: everyMeter(dialect),
    target: (limit, per) => ({ load: (limit * 1000) / per < 5 ? 1.3 : 1.15, time: 1.5 }),
  })),
];

/** A job that takes the server `periods` of its window. */
export function rateJob(row, [meter, dialect], limit, per, periods, roundTrip) {
  const says = ['silent', 'Retry-After'].includes(dialect) ? '' : `, ${dialect}`;
  return {
    name: `${row.name}: ${rateName(limit, per)}, ${meter}${says}`,
    server: rateLimited(meter, dialect, limit, per),
    calls: limit * periods,
    pace: per * periods,
    roundTrip,
    told: row.isTold ? { limit, per } : undefined,
    target: row.target(limit, per),
  };
}

/** The server works for half a second on each request, or for ten round trips if that is more. */
export function concurrencyJob(most, dialect, rounds, roundTrip) {
  const mean = Math.max(500, 10 * roundTrip);
  return {
    name: `429 above ${most} in flight, ${dialect === 'silent' ? 'no hint' : dialect}`,
    server: concurrencyLimited(most, mean, dialect),
    calls: most * rounds,
    pace: mean * rounds,
    roundTrip,
    target: { load: 1.15, time: 1.5 },
  };
}

/** Each rate: limit, period, and the lengths of its jobs in periods, short to long. */
export const RATES = [
  [3, 1000, [10, 20, 60]],
  [10, 1000, [10, 20, 60]],
  [80, 1000, [10, 20, 60]],
  [1000, 1000, [10, 20, 60]],
  [50, MINUTE, [5, 10, 20]],
];

export const CONCURRENCIES = [2, 10, 50];
