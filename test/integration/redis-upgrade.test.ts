import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { eventually, startRedis } from './redis/server.js';
import {
  granted,
  HOUR,
  LIBRARIES,
  learns,
  lifted,
  look,
  MINUTE,
  openStore,
} from './redis/stores.js';
import { VERSION_1_ACL, version1Worker } from './redis/version1.js';

describe.each(LIBRARIES)('a store on %s, beside a worker of the first release', (library) => {
  it('shares holds both ways, by message and by record', async () => {
    const redis = await startRedis();
    const [old, { store }] = [
      await version1Worker(redis.port),
      await openStore(library, redis.port),
    ];
    store.hold('from new', MINUTE);
    await eventually(() => expect(old.heard('from new')).toBeGreaterThan(MINUTE / 2));
    expect(await old.lookUp('from new')).toBeGreaterThan(MINUTE / 2);

    await look(store, 'heard');
    await Promise.all([old.hold('heard', MINUTE), old.hold('read', MINUTE)]);
    await learns(store, 'heard');
    expect(await look(store, 'read')).toBeGreaterThan(MINUTE / 2);
    expect(old.junk).toEqual([]);
  });

  it('lifts its holds, and takes the next one that it announces', async () => {
    const redis = await startRedis();
    const [old, { store }] = [
      await version1Worker(redis.port),
      await openStore(library, redis.port),
    ];
    await Promise.all(['one', 'two'].map((key) => old.hold(key, HOUR)));
    await store.clear('one');
    expect(await old.lookUp('one')).toBe(0);
    await store.clear();
    expect(await old.lookUp('two')).toBe(0);

    expect(await look(store, 'two')).toBe(0);
    await sleep(20);
    await Promise.all(['one', 'two'].map((key) => old.hold(key, MINUTE)));
    await Promise.all([learns(store, 'one'), learns(store, 'two')]);
    expect(old.junk).toEqual([]);
  });

  it('counts the age of its hold from the first lookup, and afresh when it lengthens', async () => {
    const redis = await startRedis();
    const old = await version1Worker(redis.port);
    const ageForNewcomer = async () => {
      const { store } = await openStore(library, redis.port);
      await look(store, 'key');
      return store.age('key');
    };
    await old.hold('key', HOUR);
    await sleep(300);
    const beforeFirst = performance.now();
    await ageForNewcomer();
    await sleep(300);
    expect(await ageForNewcomer()).toSatisfy(
      (age) => age >= 295 && age <= performance.now() - beforeFirst,
    );

    const beforeSecond = performance.now();
    await old.hold('key', 2 * HOUR);
    expect(await ageForNewcomer()).toBeLessThanOrEqual(performance.now() - beforeSecond);
  });

  it('needs no new permission, except to find unknown records when it clears all', async () => {
    const redis = await startRedis();
    await redis.run('ACL', 'SETUSER', 'w', 'on', '>pw', ...VERSION_1_ACL);
    const open = () => openStore(library, redis.port, { username: 'w', password: 'pw' });
    const [old, a, b] = [await version1Worker(redis.port), await open(), await open()];
    for (const key of ['one', 'two']) a.store.hold(key, HOUR);
    await Promise.all([learns(b.store, 'one'), learns(b.store, 'two')]);
    await granted(a.store, 'one', 10);
    await a.store.clear('one');
    await lifted(b.store, 'one');

    await old.hold('unknown', HOUR);
    await expect(a.store.clear()).rejects.toThrow(/NOPERM.*scan/);
    await lifted(b.store, 'two');
    expect(await old.lookUp('unknown')).toBeGreaterThan(0);
    await redis.run('ACL', 'SETUSER', 'w', '+scan');
    await a.store.clear();
    expect(await old.lookUp('unknown')).toBe(0);
    expect([...a.errors, ...b.errors].map(String).join()).not.toContain('Redis failed');
  });
});
