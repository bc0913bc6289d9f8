// Minutes of a fleet's traffic, against a simulated Redis.
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { redisStore } from '../../src/redis.js';
import { refusedCost, runQueue, totalCost } from './redis/queue.js';
import { simulatedRedis } from './redis/simulated.js';
import { unreachable } from './redis/unreachable.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe('a shared limit, on a virtual clock', () => {
  /** Stores on one simulated Redis, and the attempts that they have granted. */
  async function fleetOf(size: number, latency = 1, options = {}) {
    const redis = simulatedRedis(latency);
    const stores = Array.from({ length: size }, () => redisStore(redis.client, options));
    const sends: { time: number; cost: number }[] = [];
    const send = (cost: number) => sends.push({ time: performance.now(), cost });
    await vi.advanceTimersByTimeAsync(20 * latency);
    const start = (queue: object, on = stores) => {
      for (const store of on) runQueue(store, 'key', queue, send);
    };
    return { redis, stores, sends, send, start };
  }

  it.each([
    { limit: 50, per: 60_000, busy: 8 },
    { limit: 50, per: 60_000, busy: 1 },
    { limit: 3, per: 1000, busy: 2 },
    { limit: 3, per: 1000, busy: 1, latency: 100 },
    { limit: 200, per: 1000, busy: 1, latency: 60 },
    { limit: 200, per: 1000, busy: 8, latency: 60 },
    { limit: 20, per: 1000, busy: 8, costs: [5] },
    { limit: 90_000, per: 60_000, busy: 8, costs: [200, 2000, 700, 50, 1500] },
    { limit: 90_000, per: 60_000, busy: 1, costs: [200, 2000, 700, 50, 1500] },
  ])('is kept and nine tenths used: %j', async ({ limit, per, busy, latency, costs }) => {
    const { stores, sends, start } = await fleetOf(8, latency);
    start({ interval: (per / limit) * 1.03, costs }, stores.slice(0, busy));
    await vi.advanceTimersByTimeAsync(10 * per);
    expect(totalCost(sends)).toBeGreaterThanOrEqual(9 * limit);
    expect(refusedCost(sends, limit, per)).toBeLessThanOrEqual(0.01 * totalCost(sends));
  });

  it('spaces the attempts of all workers evenly', async () => {
    const { sends, start } = await fleetOf(8);
    start({ interval: 20 });
    await vi.advanceTimersByTimeAsync(3000);
    const gaps = sends.slice(1).map(({ time }, i) => time - sends[i].time);
    expect(gaps.length).toBeGreaterThan(140);
    expect(gaps.filter((gap) => Math.abs(gap - 20) > 2)).toEqual([]);
  });

  it.each([0, 1000])('has workers take turns after all stall at %i ms', async (stallAt) => {
    const { redis, stores } = await fleetOf(8);
    const times = stores.map((store) => {
      const own: number[] = [];
      runQueue(store, 'key', { interval: 2.5 }, () => own.push(performance.now()));
      return own;
    });
    await vi.advanceTimersByTimeAsync(stallAt);
    redis.stall = 500;
    await vi.advanceTimersByTimeAsync(450);
    redis.stall = 0;
    await vi.advanceTimersByTimeAsync(1000);
    const from = performance.now();
    await vi.advanceTimersByTimeAsync(1000);
    const shares = times.map((own) => own.filter((time) => time >= from).length);
    expect(Math.min(...shares)).toBeGreaterThanOrEqual(30);
  });

  it('makes few round trips for calls that come one at a time', async () => {
    const { redis, sends, start } = await fleetOf(1);
    start({ interval: 1, backlog: 1 });
    await vi.advanceTimersByTimeAsync(3000);
    expect(sends.length).toBeGreaterThan(2700);
    expect(redis.reservations).toBeLessThan(sends.length / 10);
  });

  it('is one limit for two limiters on one store', async () => {
    const { sends, start } = await fleetOf(2);
    start({ interval: 10 });
    start({ interval: 10, costs: [2] });
    await vi.advanceTimersByTimeAsync(3000);
    expect(totalCost(sends)).toSatisfy((cost) => cost > 280 && cost <= 302);
  });

  it('keeps a low rate evenly spaced while Redis is down', async () => {
    const { redis, sends, start } = await fleetOf(8);
    start({ interval: 343 });
    await vi.advanceTimersByTimeAsync(10_000);
    redis.stop();
    await vi.advanceTimersByTimeAsync(20_000);
    expect(sends.length).toBeGreaterThan(81);
    expect(refusedCost(sends, 3, 1000)).toBe(0);
  });

  it('leaves room for the workers that have not reconnected yet', async () => {
    const { redis, sends, start } = await fleetOf(8);
    start({ interval: 10.3 });
    await vi.advanceTimersByTimeAsync(1000);
    redis.stop();
    await vi.advanceTimersByTimeAsync(10_000);
    redis.start();
    await vi.advanceTimersByTimeAsync(10_000);
    expect(sends.length).toBeGreaterThan(1800);
    expect(refusedCost(sends, 110, 1000)).toBe(0);
  });

  it('gives a larger share once other workers have left', async () => {
    const { redis, stores, sends, start } = await fleetOf(8);
    await Promise.all(stores.slice(2).map((store) => store.close()));
    await vi.advanceTimersByTimeAsync(11_000);
    redis.stop();
    start({ interval: 10 }, [stores[0]]);
    await vi.advanceTimersByTimeAsync(2000);
    expect(sends.length).toSatisfy((count) => count >= 99 && count <= 101);
  });

  it.each([
    [{ fleetSize: 4 }, 50],
    [{}, 20],
  ])('with %j and no Redis ever, grants %i of 200', async (options, count) => {
    const send = vi.fn();
    runQueue(redisStore(unreachable(), options), 'key', { interval: 10 }, send);
    await vi.advanceTimersByTimeAsync(2000);
    expect(Math.abs(send.mock.calls.length - count)).toBeLessThanOrEqual(1);
  });

  it.each(['up', 'down'])(
    'serves a worker whose timers are always late, Redis %s',
    async (state) => {
      const { redis, stores } = await fleetOf(8);
      if (state === 'down') redis.stop();
      let granted = 0;
      for (let i = 0; i < 30; i++) {
        const wait = stores[0].take('key', { cost: 1, backlog: 1, interval: 50 }, () => {});
        if (wait === 0) granted++;
        else await vi.advanceTimersByTimeAsync(wait + 100);
      }
      expect(granted).toBeGreaterThanOrEqual(3);
    },
  );

  it('refuses a bad demand or fleetSize, and lets a free attempt through', () => {
    const store = redisStore(unreachable());
    const take = (demand) =>
      store.take('key', { cost: 1, backlog: 1, interval: 1, ...demand }, vi.fn());
    for (const name of ['cost', 'backlog', 'interval']) {
      expect(() => take({ [name]: NaN })).toThrow(`${name} takes a finite number`);
    }
    expect(take({ cost: 0 })).toBe(0);
    expect(() => redisStore(unreachable(), { fleetSize: 0 })).toThrow(/fleetSize takes/);
    expect(() => redisStore({} as never)).toThrow(/redisStore takes a node-redis or ioredis/);
  });
});
