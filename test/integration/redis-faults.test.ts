import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { describe, expect, it, vi } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';
import { CooldownError, createCooldown } from '../../src/index.js';
import { serve } from '../support/server.js';
import { eventually, record, startProxy, startRedis } from './redis/server.js';
import {
  connect,
  LIBRARIES,
  learns,
  look,
  MINUTE,
  openStore,
  settled,
  storeOn,
} from './redis/stores.js';

const GIVES_UP = {
  'node-redis': { socket: { reconnectStrategy: false } },
  ioredis: { retryStrategy: null },
};

const reports = (errors: Error[], pattern: RegExp) =>
  eventually(() => expect(errors.map(String).join('\n')).toMatch(pattern));

describe.each(LIBRARIES)('a Redis store on %s, in trouble', (library) => {
  it('carries on locally while Redis is down, and waits for nothing', async () => {
    const redis = await startRedis();
    const server = await serve(200, { status: 429, headers: { 'retry-after': '600' } });
    const { store, errors } = await openStore(library, redis.port);
    const send = wrapFetch({ cooldown: createCooldown({ store }) });
    await redis.kill();
    await reports(errors, /Redis failed: .*ECONNREFUSED/);

    for (let i = 0; i < 100; i++) {
      expect(store.remaining(`key ${i}`)).toBe(0);
      await sleep(3);
    }
    expect((await send(server.url)).status).toBe(200);
    expect((await send(server.url)).status).toBe(429);
    await expect(send(server.url)).rejects.toBeInstanceOf(CooldownError);
    expect(errors.length).toBeLessThan(20);
    expect(errors.at(-1)?.cause).toMatchObject({ code: 'ECONNREFUSED' });
  });

  it('starts while Redis is down, and joins in when it comes up', async () => {
    const redis = await startRedis();
    const client = await connect(library, redis.port);
    await redis.kill();
    const { store, errors } = storeOn(client);
    expect(await store.remaining('key')).toBe(0);
    await reports(errors, /ECONNREFUSED/);
    await redis.start();
    await redis.run('SET', record('key'), 'held', 'PX', MINUTE);
    await learns(store, 'key');
  });

  it('restores running holds after a restart, even if the client has given up', async () => {
    const redis = await startRedis();
    const { store, errors } = await openStore(library, redis.port, GIVES_UP[library]);
    store.hold('before', MINUTE);
    await eventually(async () => expect(await redis.version1('set')).toBe(1));
    await redis.kill();
    await reports(errors, /Redis failed/);
    for (let i = 0; i < 1000; i++) store.hold('during', MINUTE);
    for (let i = 0; i < 1000; i++) store.hold(`ended ${i}`, 300);
    await sleep(500);

    await redis.start();
    await eventually(async () => expect(await redis.version1('set')).toBe(2));
    expect(await redis.calls('eval')).toBe(2);
    for (const key of ['before', 'during']) {
      expect(await redis.run('PTTL', record(key))).toSatisfy((ms) => ms > 0 && ms < MINUTE - 400);
    }
  });

  it('learns of a hold that began while it was cut off', async () => {
    const redis = await startRedis();
    const proxy = await startProxy(redis.port);
    const [a, b] = [await openStore(library, redis.port), await openStore(library, proxy.port)];
    expect(await look(b.store, 'key')).toBe(0);
    proxy.refusing = true;
    proxy.cut();
    await reports(b.errors, /Redis failed/);
    a.store.hold('key', MINUTE);
    await a.store.close();
    expect(await b.store.remaining('key')).toBe(0);

    proxy.refusing = false;
    await settled(b.store);
    expect(await look(b.store, 'key')).toBeGreaterThan(MINUTE / 2);
  });

  it('looks again when only its subscription was dropped', async () => {
    const redis = await startRedis();
    const { store } = await openStore(library, redis.port);
    await look(store, 'key');
    await redis.run('SET', record('key'), 'held', 'PX', MINUTE);
    expect(store.remaining('key')).toBe(0);
    await redis.run('CLIENT', 'KILL', 'TYPE', 'pubsub');
    await learns(store, 'key');
    await eventually(async () => expect(await redis.connections()).toBe(3));
  });

  it('notices a connection that went silent, and leaves a healthy one alone', async () => {
    const redis = await startRedis();
    const proxy = await startProxy(redis.port);
    const [a, b] = [await openStore(library, redis.port), await openStore(library, proxy.port)];
    await look(b.store, 'key');
    proxy.silence();
    a.store.hold('key', MINUTE);
    await learns(b.store, 'key');
    await reports(b.errors, /no answer in 3000 ms/);
    expect(await redis.calls('ping')).toBeGreaterThan(0);
    expect(a.errors).toEqual([]);
  });

  it('waits once for a slow Redis, still learns from it, and waits again once it is prompt', async () => {
    const redis = await startRedis();
    const proxy = await startProxy(redis.port);
    const { store, errors } = await openStore(library, proxy.port);
    for (const key of ['first', 'second'])
      await redis.run('SET', record(key), 'held', 'PX', MINUTE);
    proxy.latency = 800;
    expect(await Promise.all([store.remaining('first'), store.remaining('too')])).toEqual([0, 0]);
    expect(store.remaining('second')).toBe(0);
    await Promise.all([learns(store, 'first'), learns(store, 'second')]);
    expect(store.remaining('third')).toBe(0);
    expect(errors.map(String)).toEqual([expect.stringContaining('did not answer in 200 ms')]);

    proxy.latency = 0;
    await settled(store);
  });

  it('does not start a hold afresh when a frozen Redis gets to it late', async () => {
    const redis = await startRedis();
    const { store } = await openStore(library, redis.port);
    redis.freeze();
    store.hold('ended', 300);
    store.hold('running', MINUTE);
    await sleep(1200);
    redis.thaw();
    await store.close();
    expect(await redis.version1('set')).toBe(1);
    expect(await redis.run('PTTL', record('running'))).toBeLessThan(MINUTE - 600);
  });

  it('lets calls and close() finish while Redis is frozen', async () => {
    const [redis, server] = [await startRedis(), await serve(200)];
    const client = await connect(library, redis.port);
    redis.freeze();
    const { store, errors } = storeOn(client);
    const response = await wrapFetch({ cooldown: createCooldown({ store }) })(server.url);
    expect(response.status).toBe(200);
    expect(store.remaining('another key')).toBe(0);
    store.hold('key', MINUTE);
    await store.close();
    expect(String(errors[0])).toContain('did not answer');
  });

  it('reports a refused write without the key, and writes when it may', async () => {
    const redis = await startRedis();
    const { store, errors } = await openStore(library, redis.port);
    await redis.run('CONFIG', 'SET', 'min-replicas-to-write', 1);
    store.hold('sk-secret', MINUTE);
    await reports(errors, /NOREPLICAS/);
    expect(inspect(errors, { depth: 9 })).not.toContain('sk-secret');
    await redis.run('CONFIG', 'SET', 'min-replicas-to-write', 0);
    await eventually(async () => expect(await redis.run('GET', record('sk-secret'))).toBe('held'));
  });

  it("tells the store's onError and each cool-down's once, even if one throws", async () => {
    const redis = await startRedis();
    const throwing = vi.fn(() => Promise.reject(new Error('a broken logger')));
    const [shared, cooldownOnly] = [vi.fn(), vi.fn()];
    const { store, errors } = await openStore(library, redis.port);
    const second = await openStore(library, redis.port, {}, { onError: shared });
    shared.mockClear();
    for (const onError of [throwing, cooldownOnly, cooldownOnly])
      createCooldown({ store, onError });
    createCooldown({ store: second.store, onError: shared });
    await redis.kill();
    await eventually(() =>
      expect(Math.min(errors.length, shared.mock.calls.length)).toBeGreaterThan(1),
    );

    expect(cooldownOnly.mock.calls.flat()).toEqual(errors);
    expect(throwing.mock.calls.flat()).toEqual(errors);
    expect(new Set(shared.mock.calls.flat()).size).toBe(shared.mock.calls.length);
  });
});
