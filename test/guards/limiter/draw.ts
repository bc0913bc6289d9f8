// Draws a server and a job from a seed, out of the parts that the storm benchmark uses.
import { seeded } from '../../../bench/storm/clock.js';
import {
  always,
  badPaths,
  byChance,
  byRoute,
  inSeries,
  METERS,
  openingWindow,
  rateLimited,
  slow,
  with503,
} from '../../../bench/storm/job-servers.js';

const RATES = [
  [3, 1000],
  [10, 1000],
  [30, 1000],
  [20, 10_000],
  [20, 60_000],
];

const dice = (seed: number) => {
  const random = seeded(seed);
  return <T>(choices: T[]) => choices[Math.floor(random() * choices.length)];
};

/** Faults that have nothing to do with a rate. */
const NOISES = {
  'no noise': always(200),
  'bad URLs': badPaths(0.04),
  'refusals by chance': byChance(0.05),
  'hinted refusals by chance': byChance(0.05, { 'retry-after': '1' }),
};

/** A job at a server that has no limit. */
export function drawUnlimited(seed: number) {
  const pick = dice(seed);
  const [noise, takes, calls] = [
    pick(Object.keys(NOISES)),
    pick([0, 0, 2000]),
    pick([20, 100, 300]),
  ];
  return {
    name: `${calls} calls, ${noise}, answers within ${takes} ms`,
    server: slow(NOISES[noise], takes),
    routeOf: pick([() => 'items', (id) => ['items', 'users', 'tags'][id % 3]]),
    roundTrip: pick([10, 30, 100]),
    calls,
  };
}

/** A job at a server with a limit. `silent` is the same server without its headers. */
export function drawLimited(seed: number) {
  const pick = dice(seed);
  const extra = pick(['', '', 'a block', 'a second limit', 'a tight route', 'many routes', '503s']);
  // A minute of bare 503s is an outage.
  const [limit, per] = pick(extra === '503s' ? RATES.slice(0, -1) : RATES);
  const meter = extra === 'a block' ? 'opening window' : pick(Object.keys(METERS));
  const dialect = extra === '503s' ? 'silent' : pick(['silent', 'Retry-After', 'express']);
  const noise = pick(['no noise', 'no noise', ...Object.keys(NOISES)]);
  const isLoop = pick([false, false, true]);
  const takes = isLoop ? 0 : pick([0, 0, 2000]);
  const calls = limit * pick([2, 5]) + 1;

  function saying(says: string) {
    const kind = extra === 'a block' ? openingWindow(Math.max(per, 10_000)) : meter;
    let server = rateLimited(kind, says, limit, per);
    if (extra === 'a second limit') {
      server = inSeries(server, rateLimited(meter, says, limit * 2, Math.min(per * 5, 60_000)));
    }
    if (extra === 'a tight route') {
      server = byRoute({ items: server, search: rateLimited(meter, says, 3, 10_000) });
    }
    // The noise comes first, so that what it refuses uses up no quota.
    return slow(inSeries(NOISES[noise], extra === '503s' ? with503(server) : server), takes);
  }

  const routeOf = {
    'a tight route': (id) => (id % 10 ? 'items' : 'search'),
    'many routes': (id) => ['items', 'users', 'tags'][id % 3],
  }[extra];
  const limits = [{ limit, per, burst: meter === 'small bucket' ? 1 : limit }];
  if (extra === 'a second limit') {
    limits.push({ ...limits[0], limit: limit * 2, per: Math.min(per * 5, 60_000) });
  }
  const traits = [meter, dialect, extra, noise, takes && 'slow answers'].filter(Boolean).join(', ');
  return {
    name: `${isLoop ? 'a loop of ' : ''}${calls} calls at ${limit} in ${per} ms: ${traits}`,
    server: saying(dialect),
    silent: saying('silent'),
    truth: { limits },
    // It refills in a tenth of a second, but its headers can only ask for a whole one.
    isOverAsked: meter === 'small bucket' && per === 1000,
    period: limits.at(-1).per,
    roundTrip: pick([10, 30, 100]),
    routeOf,
    calls,
    isLoop,
    noise,
    extra,
  };
}
