// The bulk jobs, by what the limiter is told and what the server says. A job's `pace` is the time
// that the server needs for it, by route if it has several, and `spare` is time that is not counted.
import {
  always,
  badPaths,
  byChance,
  byRoute,
  concurrencyLimited,
  inSeries,
  METERS,
  openingWindow,
  rateLimited,
  slow,
  with503,
} from './job-servers.js';

const MINUTE = 60_000;
const ROUND_TRIP = 30;
/** Keeps the whole run to a few minutes. */
const MOST_CALLS = 800;
const HINTS = ['silent', 'Retry-After'];

/** Limit and period. */
const RATES = [
  [3, 1000],
  [10, 1000],
  [40, 1000],
  [20, 10_000],
  [40, MINUTE],
];

/** A job's length in periods, and whether it is a loop that makes one call at a time. */
const SHAPES = [
  ['short', 10, false],
  ['long', 30, false],
  ['loop', 10, true],
];

const REPORTING = [
  ['opening window', 'express'],
  ['fixed window', 'seconds'],
  ['fixed window', 'epoch'],
  ['opening window', 'epoch'],
  ['sliding window', 'IETF'],
  ['small bucket', 'IETF'],
  ['large bucket', 'OpenAI'],
  ['large bucket', 'Anthropic'],
];

const saying = (...dialects) =>
  Object.keys(METERS).flatMap((meter) => dialects.map((dialect) => [meter, dialect]));

const rateName = (limit, per) => `${limit} in ${per / 1000} s`;

/** A job of each shape, at each rate and each server. `vary` gives what differs from the plain job. */
const jobsAt = (servers, vary = () => ({}), rates = RATES, shapes = SHAPES) =>
  rates.flatMap(([limit, per]) =>
    servers.flatMap(([meter, dialect]) =>
      shapes.map(([shape, length, isLoop]) => {
        const periods = Math.min(length, MOST_CALLS / limit);
        const calls = limit * periods;
        const job = {
          name: `${rateName(limit, per)}, ${meter}, ${dialect}, ${shape}`,
          server: rateLimited(meter, dialect, limit, per),
          pace: Math.max(per * periods, isLoop ? calls * ROUND_TRIP : 0),
          roundTrip: ROUND_TRIP,
          calls,
          isLoop,
          limit,
          per,
        };
        return { ...job, ...vary(job, meter, dialect) };
      }),
    ),
  );

const [SHORT, , LOOP] = SHAPES;
const CROWDS = SHAPES.filter((shape) => shape !== LOOP);
const PER_SECOND = RATES.filter(([, per]) => per === 1000);

/** Whole refusals weigh more at a low rate. */
const learned = ({ limit = Infinity, per = 1000 }) => ({
  load: (limit * 1000) / per < 5 ? 1.3 : 1.25,
  time: 1.5,
});

/** Three times a second's limit in ten seconds. */
const twoLimits = ({ server, limit, calls }, meter, dialect) => ({
  server: inSeries(server, rateLimited(meter, dialect, limit * 3, 10_000)),
  calls: calls * 3,
  pace: (calls / limit) * 10_000,
  per: 10_000 / 3,
});

const blocking = (block) =>
  jobsAt(
    [...HINTS, 'express'].map((dialect) => ['opening window', dialect]),
    ({ name, limit, per }, _, dialect) => ({
      name: `${name}, blocks for ${block / 1000} s`,
      server: rateLimited(openingWindow(block), dialect, limit, per),
      spare: 2 * block,
    }),
    PER_SECOND,
  );

const inFlight = (most, dialect) => ({
  name: `${most} in flight, ${dialect}`,
  server: concurrencyLimited(most, 500, dialect),
  calls: most * 40,
  pace: 500 * 40,
  roundTrip: ROUND_TRIP,
});

/** 20 searches at 5 in 10 s, and 400 items at 20 a second. */
const twoRoutes = (dialect, [order, routeOf]) => ({
  name: `${dialect}, searches ${order}`,
  server: byRoute({
    search: rateLimited('opening window', dialect, 5, 10_000),
    items: rateLimited('opening window', dialect, 20),
  }),
  routeOf,
  calls: 420,
  pace: { search: 40_000, items: 20_000 },
  roundTrip: ROUND_TRIP,
});

const ORDERS = [
  ['first', (id) => (id < 20 ? 'search' : 'items')],
  ['among the items', (id) => (id % 21 ? 'items' : 'search')],
];

/** Jobs at a server with no limit have no pace. They are set beside the same job with no limiter. */
const unlimited = (name, server, shapes = [[100], [1000], [100, true]]) =>
  shapes.map(([calls, isLoop]) => ({
    name: `${name}, ${isLoop ? 'a loop of ' : ''}${calls}`,
    server,
    calls,
    isLoop,
    roundTrip: ROUND_TRIP,
  }));

const NO_WORSE = () => ({ load: 1.1, time: 2.5 });

/** Each row has a name, its jobs, and the bounds for a job's worst seed. */
export const ROWS = [
  [
    'told the limit',
    jobsAt(
      [...saying('silent'), ...REPORTING],
      ({ limit, per }) => ({ told: { limit, per } }),
      RATES,
      [SHORT, LOOP],
    ),
    () => ({ load: 1.02, time: 1.1 }),
  ],
  ['quota headers', jobsAt(REPORTING), () => ({ load: 1.05, time: 1.3 })],
  [
    'quota headers, answers in 2 to 20 s',
    jobsAt(
      REPORTING,
      ({ server }) => ({ server: slow(server, 20_000), spare: 20_000 }),
      RATES.filter(([, per]) => per > 1000),
      CROWDS,
    ),
    () => ({ load: 1.05, time: 1.3 }),
  ],
  ['429 with Retry-After', jobsAt(saying('Retry-After')), learned],
  ['429 with no hint', jobsAt(saying('silent')), learned],
  ['two limits at once', jobsAt(saying(...HINTS), twoLimits, PER_SECOND.slice(0, 2)), learned],
  [
    'a bare 503 among successes',
    jobsAt(saying('silent'), ({ server }) => ({ server: with503(server) }), PER_SECOND),
    learned,
  ],
  [
    '429 above a number in flight',
    [2, 10, 50].flatMap((most) => HINTS.map((dialect) => inFlight(most, dialect))),
    learned,
  ],
  ['blocks after a 429', [10_000, MINUTE].flatMap(blocking), () => ({ load: 1.25, time: 1.5 })],
  [
    'a tight route beside a loose one',
    [...HINTS, 'express'].flatMap((dialect) => ORDERS.map((order) => twoRoutes(dialect, order))),
    learned,
  ],
  [
    'no limit',
    [...unlimited('quick answers', always(200)), ...unlimited('slow', slow(always(200), 4000))],
    NO_WORSE,
  ],
  ['no limit, 4% of URLs always refused', unlimited('bad URLs', badPaths(0.04)), NO_WORSE],
  [
    'no limit, refused by chance',
    [0.03, 0.08].flatMap((share) => unlimited(`${share * 100}%`, byChance(share))),
    NO_WORSE,
  ],
  [
    'no limit, a bare 503 by chance',
    [0.03, 0.08].flatMap((share) => unlimited(`${share * 100}%`, with503(byChance(share)))),
    NO_WORSE,
  ],
  [
    'no limit, refused by chance with Retry-After: 1',
    [0.03, 0.08].flatMap((share) =>
      unlimited(`${share * 100}%`, byChance(share, { 'retry-after': '1' })),
    ),
    NO_WORSE,
  ],
];
