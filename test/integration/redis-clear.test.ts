import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { eventually, record, startProxy, startRedis } from './redis/server.js';
import {
  HOUR,
  LIBRARIES,
  learns,
  lifted,
  look,
  MINUTE,
  openStore,
  settled,
} from './redis/stores.js';

/** Two workers on different clients. The network of the second can be cut. */
async function twoWorkers() {
  const redis = await startRedis();
  const proxy = await startProxy(redis.port);
  const near = await openStore(LIBRARIES[0], redis.port);
  const far = await openStore(LIBRARIES[1], proxy.port);
  return {
    redis,
    proxy,
    near,
    far,
    recorded: async (key: string) => (await redis.run('GET', record(key))) === 'held',
    async cutOff() {
      proxy.refusing = true;
      proxy.cut();
      await eventually(() => expect(far.errors.join()).toContain('Redis failed'));
    },
    async reconnect() {
      proxy.refusing = false;
      await settled(far.store);
    },
  };
}

describe.each([
  ['one key', 'key'],
  ['all keys', undefined],
])('clearing %s', (_, which) => {
  it('lifts the hold here at once, then in other workers and in Redis', async () => {
    const { near, far, recorded } = await twoWorkers();
    far.store.hold('key', HOUR);
    await learns(near.store, 'key');
    const clearing = near.store.clear(which);
    expect(near.cleared).toEqual([which]);
    expect(await near.store.remaining('key')).toBe(0);
    await clearing;
    expect(await recorded('key')).toBe(false);
    await lifted(far.store, 'key');
    expect([near.cleared, far.cleared]).toEqual([[which], [which]]);
  });

  it('is not undone by a reply or a message that was already on its way', async () => {
    const { proxy, near, far } = await twoWorkers();
    proxy.latency = 60;
    far.store.hold('key', HOUR);
    await learns(near.store, 'key');
    const clearing = far.store.clear(which);
    const seen = new Set();
    for (let i = 0; i < 60; i++) {
      seen.add(far.store.age('key'));
      await sleep(5);
    }
    await clearing;
    expect([...seen, await far.store.remaining('key')]).toEqual([0, 0]);
  });

  it('keeps the order of holds and clears made in one instant', async () => {
    const { near, far, recorded } = await twoWorkers();
    for (let i = 0; i < 20; i++) {
      near.store.hold('key', HOUR);
      await near.store.clear(which);
      expect(await recorded('key')).toBe(false);

      near.store.hold('key', HOUR);
      const clearing = near.store.clear(which);
      near.store.hold('key', MINUTE);
      await clearing;
      await eventually(async () =>
        expect(await far.store.remaining('key')).toSatisfy((ms) => ms > 0 && ms <= MINUTE),
      );
      expect(await near.store.remaining('key')).toSatisfy((ms) => ms > 0 && ms <= MINUTE);
    }
  });

  it('reaches a worker that was cut off, which does not send the hold again', async () => {
    const { redis, near, far, cutOff, reconnect } = await twoWorkers();
    far.store.hold('key', HOUR);
    await learns(near.store, 'key');
    await cutOff();
    far.store.hold('key', 2 * HOUR);
    await sleep(300);
    await near.store.clear(which);
    const published = await redis.version1('publish');
    await reconnect();
    await lifted(far.store, 'key');
    expect(far.cleared).not.toEqual([]);
    expect(await redis.version1('publish')).toBe(published);
  });

  it('reaches a worker that was cut off and had only heard of the hold', async () => {
    const { near, far, cutOff, reconnect } = await twoWorkers();
    near.store.hold('key', HOUR);
    await learns(far.store, 'key');
    await cutOff();
    await near.store.clear(which);
    await reconnect();
    await eventually(() => expect(far.cleared).toEqual([which]));
    expect(await far.store.remaining('key')).toBe(0);
  });

  it('spares what a cut-off worker announced after it, and only that', async () => {
    const { near, far, cutOff, reconnect } = await twoWorkers();
    far.store.hold('key', HOUR);
    await learns(near.store, 'key');
    await cutOff();
    await near.store.clear(which);
    far.store.hold('key', MINUTE);
    await reconnect();
    await learns(near.store, 'key');
    for (const { store } of [near, far]) {
      expect(await store.remaining('key')).toSatisfy((ms) => ms > 0 && ms <= MINUTE);
    }
  });

  it('is sent late by a worker that was cut off', async () => {
    const { near, far, cutOff, reconnect } = await twoWorkers();
    near.store.hold('key', HOUR);
    await learns(far.store, 'key');
    await cutOff();
    await expect(far.store.clear(which)).rejects.toThrow(/may not have reached other workers/);
    expect(await far.store.remaining('key')).toBe(0);
    await reconnect();
    await lifted(near.store, 'key');
  });

  it('spares a newer hold when it is sent late', async () => {
    const { near, far, cutOff, reconnect, recorded } = await twoWorkers();
    await cutOff();
    await far.store.clear(which).catch(() => {});
    await sleep(300);
    near.store.hold('key', HOUR);
    await near.store.close();
    await reconnect();
    await learns(far.store, 'key');
    await far.store.close();
    expect(await recorded('key')).toBe(true);
  });

  it('outlives a restart of Redis, if a worker remembers it', async () => {
    const { redis, near, far, cutOff, reconnect, recorded } = await twoWorkers();
    far.store.hold('key', HOUR);
    await learns(near.store, 'key');
    await cutOff();
    await sleep(100);
    await near.store.clear(which);
    await redis.kill();
    await redis.start();
    await redis.subscribers(1);
    await look(near.store, 'key');
    await reconnect();
    await lifted(far.store, 'key');
    expect([await recorded('key'), await near.store.remaining('key')]).toEqual([false, 0]);
  });
});

it('clears no other key, and nothing under another prefix', async () => {
  const redis = await startRedis();
  const [a, b] = [
    await openStore('ioredis', redis.port, {}, { prefix: 'a*[x]:' }),
    await openStore('ioredis', redis.port, {}, { prefix: 'abx:' }),
  ];
  for (const { store } of [a, b]) for (const key of ['one', 'two']) store.hold(key, HOUR);
  await a.store.clear('one');
  await Promise.all([a.store.close(), b.store.close()]);
  const { store } = await openStore('ioredis', redis.port, {}, { prefix: 'a*[x]:' });
  expect(await redis.run('GET', record('two').replace('undaunted:', 'a*[x]:'))).toBe('held');
  await store.clear();
  await sleep(5);
  const left: string[] = await redis.run('KEYS', `*:v1:${'?'.repeat(64)}`);
  expect(left.map((name) => name.slice(0, 4))).toEqual(['abx:', 'abx:']);
});

it('clears more records than one page of a scan', async () => {
  const redis = await startRedis();
  const fill =
    "for i = 1, 2500 do redis.call('SET', 'undaunted:v1:' .. string.format('%064d', i), 'held', 'PX', 600000) end";
  await redis.run('EVAL', fill, 0);
  await (await openStore('node-redis', redis.port)).store.clear();
  await eventually(async () => expect(await redis.run('KEYS', 'undaunted:v1:*')).toEqual([]));
});

describe('the age of a hold', () => {
  const ageIn = async ({ store }) => {
    await learns(store, 'key');
    return store.age('key');
  };

  it('counts from the last announcement, even a shorter one, in every worker', async () => {
    const { redis, near, far } = await twoWorkers();
    expect(near.store.age('key')).toBe(0);
    near.store.hold('key', HOUR);
    await learns(far.store, 'key');
    await sleep(400);
    const joiner = await openStore('ioredis', redis.port);
    for (const worker of [near, far, joiner]) expect(await ageIn(worker)).toBeGreaterThan(350);

    const announced = performance.now();
    far.store.hold('key', 0);
    await far.store.close();
    for (const worker of [near, joiner, await openStore('ioredis', redis.port)]) {
      await eventually(async () =>
        expect(await ageIn(worker)).toBeLessThan(performance.now() - announced + 50),
      );
    }
  });

  it('does not start again when the hold is restored after a restart', async () => {
    const { redis, near, far, recorded } = await twoWorkers();
    near.store.hold('key', HOUR);
    await learns(far.store, 'key');
    await redis.kill();
    await sleep(500);
    await redis.start();
    await eventually(async () => expect(await recorded('key')).toBe(true));
    await settled(far.store);
    for (const worker of [far, await openStore('ioredis', redis.port)]) {
      expect(await ageIn(worker)).toBeGreaterThan(450);
    }
  });
});
