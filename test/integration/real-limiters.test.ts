// Short forms of the jobs in bench/limiters, which also measures how fast they are.
import { describe, it } from 'vitest';
import {
  startExpress,
  startFastify,
  startFlexible,
  startNest,
  startNginx,
} from '../../bench/limiters/servers.js';
import { wrapFetch } from '../../src/fetch.js';
import { createLimiter } from '../../src/index.js';

const limit = 10;
const calls = (path: string, length: number) => Array.from({ length }, (_, id) => `${path}/${id}`);
const ITEMS = calls('items', 50);

const named = [
  { name: 'short', limit, ttl: 1000 },
  { name: 'medium', limit: 25, ttl: 3000 },
];

describe.concurrent.each([
  ['express-rate-limit', () => startExpress({ limit, windowMs: 1000 }), ITEMS],
  ['@fastify/rate-limit', () => startFastify({ max: limit, timeWindow: 1000 }), ITEMS],
  [
    '@nestjs/throttler by route',
    () => startNest([{ limit, ttl: 1000 }], { default: { limit: 3, ttl: 1000 } }),
    [...calls('search', 10), ...ITEMS],
  ],
  ['@nestjs/throttler named', () => startNest(named), ITEMS],
  [
    'rate-limiter-flexible that blocks',
    () => startFlexible({ points: limit, duration: 1, blockDuration: 2 }, { reportsQuota: false }),
    ITEMS,
  ],
  ['nginx with its default 503', () => startNginx({ rate: limit, burst: 10 }), ITEMS],
])('a bulk job at %s', (_, start, paths) => {
  async function statusesWith(options, onTestFinished) {
    const { url, stop } = await start();
    onTestFinished(stop);
    const send = wrapFetch(options);
    return Promise.all(
      paths.map(async (path) => {
        const response = await send(`${url}/${path}`);
        await response.text();
        return response.status;
      }),
    );
  }

  it('is refused in part with no limiter and no retries', async ({ expect, onTestFinished }) => {
    const statuses = await statusesWith({ maxRetries: 0 }, onTestFinished);
    expect(statuses).toContain(200);
    expect(statuses.some((status) => status === 429 || status === 503)).toBe(true);
  });

  it.for([
    ['nothing', {}],
    ['its rate', { limit, burst: limit }],
  ] as const)('completes when told %s', async ([, given], { expect, onTestFinished }) => {
    const statuses = await statusesWith({ limiter: createLimiter(given) }, onTestFinished);
    expect(statuses).toEqual(paths.map(() => 200));
  });
});
