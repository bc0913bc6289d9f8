import {
  down,
  downThen,
  failsAtRandom,
  failsFirst,
  fixedWindow,
  limited,
  RETRY_AFTER_1,
  reportsQuota,
  slidingWindow,
  tokenBucket,
} from './origins.js';
import { atOnce, steady, workers } from './simulate.js';

// A target bounds the worst seed: `success` from below, `load` and `slowest` (ms) from above.
const storm = (name, crowd, origin, target, rest) => ({ name, crowd, origin, target, ...rest });

const dead = down(0, Infinity);
const overloaded = (kind, limiter) =>
  storm(`200/s at an origin that serves 100 (${kind})`, steady(200, 30), limited(limiter), {
    success: 0.5,
    load: 1.25,
  });
const rateLimited = (kind, origin, target) =>
  storm(`1,000 at once, limit of 100/s (${kind}), cool-down on`, atOnce(1000), origin, target, {
    roundTrip: 20,
    options: { cooldown: true },
  });
const PACED = { success: 1, load: 2.1, slowest: 13_000 };

/** Run through all three clients. */
export const compared = [
  storm('1,000 at once, each fails once', atOnce(1000), failsFirst(1), {
    success: 1,
    slowest: 2000,
  }),
  storm(
    '600 at once, each fails once, 8 s round trip',
    atOnce(600),
    failsFirst(1),
    { success: 1, slowest: 60_000 },
    { roundTrip: 8000 },
  ),
  storm('200/s, 30% fail at random', steady(200, 30), failsAtRandom(0.3), { success: 0.985 }),
  storm('200/s, down for 1 s', steady(200, 5), down(0, 1000), { success: 1 }),
  storm('200/s, down for 30 s', steady(200, 30), dead, { load: 1.15, slowest: 8000 }),
  overloaded('fixed window', fixedWindow(100)),
  rateLimited('fixed window', limited(fixedWindow(100), RETRY_AFTER_1), PACED),
  storm('1,000 at once, each fails twice', atOnce(1000), failsFirst(2), { success: 1 }),
  storm('1,000 at once, each fails three times', atOnce(1000), failsFirst(3), { success: 1 }),
  storm('200/s, 50% fail at random', steady(200, 30), failsAtRandom(0.5), { success: 0.92 }),
  // Where the budget can cost calls that plain backoff completes.
  storm('200/s, 70% fail at random', steady(200, 30), failsAtRandom(0.7), {}),
  storm('1,000 at once, down for 2 s', atOnce(1000), down(0, 2000), {}),
];

/** Run through ours alone. */
export const others = [
  overloaded('sliding window', slidingWindow(100)),
  overloaded('token bucket', tokenBucket(100, 10)),
  rateLimited('sliding window', limited(slidingWindow(100), RETRY_AFTER_1), PACED),
  rateLimited('token bucket', limited(tokenBucket(100, 100), RETRY_AFTER_1), PACED),
  rateLimited('quota headers', reportsQuota(100), PACED),
  rateLimited('429 with no hint', limited(fixedWindow(100), { status: 429 }), { slowest: 8000 }),
  storm(
    '200/s, down for 5 s, then 30% fail at random',
    steady(200, 30),
    downThen(5000, failsAtRandom(0.3)),
    { success: 0.8 },
  ),
  storm('One caller in a loop, origin dead', workers(1, 100), dead, { slowest: 3000 }),
  storm('30 callers in loops, origin dead', workers(30, 10), dead, { slowest: 8000 }),
  storm('150 at once, origin dead', atOnce(150), dead, { load: 2, slowest: 8000 }),
  storm('2/s, origin dead', steady(2, 120), dead, { slowest: 3000 }),
  storm('20/s, origin dead', steady(20, 60), dead, { load: 1.5, slowest: 8000 }),
  storm(
    '500 at once, down for 60 s, maxRetries: Infinity',
    atOnce(500),
    down(0, 60_000),
    { success: 1, load: 3 },
    { options: { maxRetries: Infinity } },
  ),
];

export const OUTAGE = [8000, 24_000];
export const charted = { crowd: steady(200, 40), origin: down(...OUTAGE) };
