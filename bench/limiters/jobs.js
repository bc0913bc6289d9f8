// A job is a server, and the calls that are made to each of its routes, all at once. The manuals'
// windows of a minute or more are cut to 1 or 10 s, so that a job takes about 20 s.
import { startExpress, startFastify, startFlexible, startNest, startNginx } from './servers.js';

/** A limit whose whole allowance may be used at once, in the words of `createLimiter`. */
const windowOf = (limit, per) => ({ limit, per, burst: limit });

/** `pace` is the milliseconds until the last call can be admitted, for a client that knows all. */
function route(path, calls, ...limits) {
  const times = [];
  for (let call = 0; call < calls; call++) {
    times.push(Math.max(0, ...limits.map(({ limit, per }) => (times[call - limit] ?? -per) + per)));
  }
  return { path, calls, limits, pace: times.at(-1) };
}

const BLOCKING = { points: 10, duration: 1, blockDuration: 10 };

export const JOBS = {
  'express-rate-limit, 100 in 10 s, draft 8 headers': {
    start: () =>
      startExpress({
        limit: 100,
        windowMs: 10_000,
        standardHeaders: 'draft-8',
        legacyHeaders: false,
      }),
    routes: [route('items', 300, windowOf(100, 10_000))],
  },
  'express-rate-limit, 10 a second, default headers': {
    start: () => startExpress({ limit: 10, windowMs: 1000 }),
    routes: [route('items', 200, windowOf(10, 1000))],
  },
  '@fastify/rate-limit, 100 in 10 s': {
    start: () => startFastify({ max: 100, timeWindow: '10 seconds' }),
    routes: [route('items', 300, windowOf(100, 10_000))],
  },
  '@fastify/rate-limit, 10 a second': {
    start: () => startFastify({ max: 10, timeWindow: '1 second' }),
    routes: [route('items', 200, windowOf(10, 1000))],
  },
  '@nestjs/throttler by route, 10 and 3 a second': {
    start: () => startNest([{ limit: 10, ttl: 1000 }], { default: { limit: 3, ttl: 1000 } }),
    routes: [route('items', 150, windowOf(10, 1000)), route('search', 60, windowOf(3, 1000))],
  },
  '@nestjs/throttler named, 3 a second, 20 in 10 s and 100 a minute': {
    start: () =>
      startNest([
        { name: 'short', limit: 3, ttl: 1000 },
        { name: 'medium', limit: 20, ttl: 10_000 },
        { name: 'long', limit: 100, ttl: 60_000 },
      ]),
    routes: [route('items', 60, windowOf(3, 1000), windowOf(20, 10_000), windowOf(100, 60_000))],
  },
  'rate-limiter-flexible, 10 a second, blocks for 10 s, quota headers': {
    start: () => startFlexible(BLOCKING, { reportsQuota: true }),
    routes: [route('items', 200, windowOf(10, 1000))],
  },
  'rate-limiter-flexible, 10 a second, blocks for 10 s, Retry-After alone': {
    start: () => startFlexible(BLOCKING, { reportsQuota: false }),
    routes: [route('items', 200, windowOf(10, 1000))],
  },
  'nginx, 10 a second with a burst of 20, bare 503': {
    start: () => startNginx({ rate: 10, burst: 20 }),
    // It takes one request and its burst at once, and then one every 100 ms.
    routes: [{ ...route('items', 200, windowOf(10, 1000)), pace: (200 - 21) * 100 }],
  },
};
