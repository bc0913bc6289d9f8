import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';
import { createCooldown } from '../../src/index.js';
import { redisCooldownStore, redisStore } from '../../src/redis.js';
import { CachedHold } from '../../src/stores/redis/cached-hold.js';
import { hashOf, parseEvent, parseMessage } from '../../src/stores/redis/format.js';
import { KeyCache } from '../../src/stores/redis/key-cache.js';

import { refusedCost, runQueue, totalCost } from '../integration/redis/queue.js';
import { simulatedRedis } from '../integration/redis/simulated.js';

const DAY = 86_400_000;
const HASH = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Shaped like a node-redis client, with no Redis behind it. */
const unreachable = () => ({
  isOpen: true,
  sendCommand: vi.fn(),
  duplicate: vi.fn(() => {
    throw new Error('unreachable');
  }),
});

describe('redisCooldownStore', () => {
  it.each([undefined, null, 'redis://cache', {}, { duplicate() {} }])('refuses %j', (client) => {
    expect(() => redisCooldownStore(client as never)).toThrow(
      /redisCooldownStore takes a node-redis or ioredis client, got/,
    );
  });

  it.each([
    [{ prefix: 5 }, /prefix takes a string, got 5/],
    [{ onError: 'log' }, /onError takes a function/],
    [{ keyPrefix: 'a' }, /unknown option keyPrefix .* use prefix, onError/],
    ['app:', /options takes an object/],
  ])('refuses the options %j before it opens anything', (options, message) => {
    const client = unreachable();
    expect(() => redisCooldownStore(client, options as never)).toThrow(message);
    expect(client.duplicate).not.toHaveBeenCalled();
  });

  it('refuses a bad key or length', async () => {
    const store = await redisCooldownStore(unreachable());
    onTestFinished(() => store.close());
    expect(() => store.remaining(5 as never)).toThrow(/key takes a string/);
    expect(() => store.hold('key', NaN)).toThrow(/ms takes a finite number >= 0, got NaN/);
  });

  it('reconnects for ever with backoff, until it is closed', async () => {
    const client = unreachable();
    const failedAt: number[] = [];
    const store = redisCooldownStore(client, { onError: () => failedAt.push(performance.now()) });
    await vi.advanceTimersByTimeAsync(3_600_000);
    const waits = failedAt.slice(1).map((time, i) => time - failedAt[i]);
    expect(waits[0]).toBeLessThanOrEqual(100);
    expect(waits.length).toBeGreaterThan(1800);
    expect(waits.slice(5).filter((wait) => wait < 1000 || wait > 2000)).toEqual([]);
    expect(client.sendCommand).not.toHaveBeenCalled();
    await store.close();
    expect(vi.getTimerCount()).toBe(0);
  });

  it('waits out a hint of exactly maxRetryAfter, and then its jitter', async () => {
    vi.spyOn(Math, 'random').mockReturnValue(0.5);
    const store = redisCooldownStore(unreachable());
    onTestFinished(() => store.close());
    const transport = vi.fn(async () => new Response(`${performance.now() - began}`));
    const began = performance.now();
    store.hold('http://api.test', 60_000);
    const call = wrapFetch(transport, { cooldown: createCooldown({ store }) })('http://api.test');
    await vi.advanceTimersByTimeAsync(61_000);
    expect(await (await call).text()).toBe('60500');
  });
});

describe('the wire format', () => {
  it('names a key by its SHA-256', () => expect(hashOf('abc')).toBe(HASH));

  it.each([1, 1500, DAY])('reads a message of %i ms', (ms) => {
    expect(parseMessage(`${HASH} ${ms}`)).toEqual({ hash: HASH, ms });
  });

  it.each(['0', '-1', '1.5', '1e3', '0x10', 'NaN', '', '5 5', '5\n', `${DAY + 1}`])(
    'ignores a length of %j',
    (ms) => expect(parseMessage(`${HASH} ${ms}`)).toBeUndefined(),
  );

  it.each(['', '{}', 'abc 1000', `${HASH}0 1000`])('ignores the message %j', (text) => {
    expect(parseMessage(text)).toBeUndefined();
  });
});

describe('the events channel', () => {
  it.each([
    [`announced ${HASH} 0`, { type: 'announced', hash: HASH, age: 0 }],
    [`cleared ${HASH} 17.250`, { type: 'cleared', hash: HASH, at: 17.25 }],
    ['cleared 17.250', { type: 'cleared', hash: undefined, at: 17.25 }],
    ['workers 8', { type: 'workers', count: 8 }],
  ])('reads %j', (text, event) => expect(parseEvent(text)).toEqual(event));

  it.each(['', 'count', 'workers 0', 'announced 5', 'cleared abc 5', 'cleared -1', 'other 5'])(
    'ignores %j',
    (text) => expect(parseEvent(text)).toBeUndefined(),
  );
});

describe('a cached hold', () => {
  /** Milliseconds until the entry's hold ends, asking all the way as calls do. */
  function runOut(entry: CachedHold) {
    const began = performance.now();
    while (entry.remaining > 0) vi.advanceTimersByTime(Math.ceil(entry.remaining / 2));
    return performance.now() - began;
  }

  it.each([
    ['learn', 1000, 0, 1000],
    ['learn', 1000, 0.75, 1075],
    ['announce', 1000, 0.75, 1075],
    ['learn', 600_000, 0.5, 600_500],
  ])('after %s(%i) and a draw of %d, holds for %i ms', (method, ms, draw, held) => {
    vi.spyOn(Math, 'random').mockReturnValue(draw);
    const entry = new CachedHold('abc', HASH);
    entry[method](ms);
    expect(runOut(entry)).toBe(held);
  });

  it('draws once for a hold, and afresh for one that begins within the jitter', () => {
    vi.spyOn(Math, 'random').mockReturnValueOnce(0.5).mockReturnValue(0.25);
    const entry = new CachedHold('abc', HASH);
    for (const ms of [1000, 2000, 10, 2000]) entry.learn(ms);
    vi.advanceTimersByTime(2010);
    expect(entry.remaining).toBe(90);
    entry.learn(1000);
    expect(runOut(entry)).toBe(1025);
  });

  it('keeps the newest 10,000 keys', () => {
    const cache = new KeyCache<CachedHold>();
    for (let i = 0; i < 25_000; i++) cache.ensure(`${i}`, () => new CachedHold('key', `${i}`));
    expect([...cache.values()]).toHaveLength(10_000);
    expect([cache.get('14999'), cache.get('15000')?.hash]).toEqual([undefined, '15000']);
  });
});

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
