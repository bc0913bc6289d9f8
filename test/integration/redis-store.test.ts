import { Redis } from 'ioredis';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';
import { CooldownError, createCooldown } from '../../src/index.js';
import { serve } from '../support/server.js';
import { CHANNEL, eventually, HOST, record, sha256, startRedis } from './redis/server.js';
import {
  connect,
  LIBRARIES,
  learns,
  look,
  MINUTE,
  openStore,
  storeOn,
  unhurried,
} from './redis/stores.js';

const DAY = 86_400_000;

async function overhear(port: number) {
  const messages: string[] = [];
  const listener = new Redis({ host: HOST, port, retryStrategy: null }).on('error', () => {});
  onTestFinished(() => listener.disconnect());
  await listener.on('message', (_, message) => messages.push(message)).subscribe(CHANNEL);
  return messages;
}

describe.each(LIBRARIES)('a Redis store on %s', (library) => {
  it('tells a running worker of a hold, for that key alone', async () => {
    const redis = await startRedis();
    const [a, b] = [await openStore(library, redis.port), await openStore(library, redis.port)];
    expect([await look(b.store, 'key'), await look(b.store, 'other')]).toEqual([0, 0]);
    a.store.hold('key', MINUTE);
    await learns(b.store, 'key');
    expect(b.store.remaining('other')).toBe(0);
  });

  it('holds the very first call of a worker that starts during a hold', async () => {
    const [redis, server] = [await startRedis(), await serve(200)];
    await redis.run('SET', record(server.url), 'held', 'PX', 10 * MINUTE);
    const client = await connect(library, redis.port);
    const error = await unhurried(() => {
      const cooldown = createCooldown({ store: storeOn(client).store });
      return wrapFetch({ cooldown })(server.url).catch((error) => error);
    });
    expect(error).toBeInstanceOf(CooldownError);
    expect(error.retryAfter).toBeGreaterThan(9 * MINUTE);
    expect(server.hits).toHaveLength(0);
  });

  it('writes the documented record and message, with only the hash of the key', async () => {
    const redis = await startRedis();
    const messages = await overhear(redis.port);
    await redis.run('CONFIG', 'SET', 'slowlog-log-slower-than', 0);
    const { store } = await openStore(library, redis.port);
    await look(store, 'sk-secret');
    store.hold('sk-secret', MINUTE);
    await eventually(() => expect(messages).toHaveLength(1));

    expect(messages[0]).toMatch(new RegExp(`^${sha256('sk-secret')} (60000|5\\d{4})$`));
    expect(await redis.run('KEYS', 'undaunted:v1:*')).toEqual([record('sk-secret')]);
    expect(await redis.run('GET', record('sk-secret'))).toBe('held');
    const everyCommand = JSON.stringify(await redis.run('SLOWLOG', 'GET', 128));
    expect(everyCommand).toContain(sha256('sk-secret'));
    expect(everyCommand).not.toContain('sk-secret');
  });

  it('lets the record and the hold end by themselves', async () => {
    const redis = await startRedis();
    const { store } = await openStore(library, redis.port);
    store.hold('key', 1000.5);
    await eventually(async () => expect(await redis.version1('set')).toBe(1));
    await eventually(async () => expect(await redis.run('KEYS', '*')).toEqual([]));
    await eventually(async () => expect(await store.remaining('key')).toBe(0));
  });

  it('keeps the longest of racing holds, and says nothing of a shorter one', async () => {
    const redis = await startRedis();
    const minutes = [3, 9, 1, 5];
    const racers = await Promise.all(minutes.map(() => openStore(library, redis.port)));
    for (const [i, { store }] of racers.entries()) store.hold('key', minutes[i] * MINUTE);
    await Promise.all(racers.map(({ store }) => store.close()));
    const published = await redis.version1('publish');

    const { store } = await openStore(library, redis.port);
    store.hold('key', MINUTE);
    await store.close();
    expect(await redis.run('PTTL', record('key'))).toBeGreaterThan(8 * MINUTE);
    expect(await redis.version1('publish')).toBe(published);
  });

  it('makes one round trip for a key, however many calls ask', async () => {
    const [redis, server] = [await startRedis(), await serve(200)];
    const { store } = await openStore(library, redis.port);
    const send = wrapFetch({ cooldown: createCooldown({ store }) });
    const call = async () => (await send(server.url)).text();
    const before = await redis.calls('eval');
    await Promise.all(Array.from({ length: 20 }, call));
    for (let i = 0; i < 50; i++) await call();
    expect(store.remaining(server.url)).toBe(0);
    expect((await redis.calls('eval')) - before).toBe(1);
  });

  it('sends a burst of holds as two commands, the longest included', async () => {
    const redis = await startRedis();
    const { store } = await openStore(library, redis.port);
    const before = await redis.calls('eval');
    for (let i = 1; i <= 1000; i++) store.hold('key', i * 600);
    await store.close();
    expect((await redis.calls('eval')) - before).toBe(2);
    expect(await redis.run('PTTL', record('key'))).toBeGreaterThan(9 * MINUTE);
  });

  it.each([
    ['a foreign value', ['SET', 'junk', 'PX', 10 * MINUTE]],
    ['the wrong type', ['HSET', 'a', 'b']],
    ['no expiry', ['SET', 'held']],
    ['an absurd length', ['SET', 'held', 'PX', 2 * DAY]],
  ])('ignores a record with %s, and writes over it', async (_, [command, ...args]) => {
    const redis = await startRedis();
    await redis.run(command as string, record('key'), ...args);
    const { store, errors } = await openStore(library, redis.port);
    expect(await look(store, 'key')).toBe(0);
    store.hold('key', MINUTE);
    await store.close();
    expect(await redis.run('GET', record('key'))).toBe('held');
    expect(await redis.run('PTTL', record('key'))).toSatisfy((ms) => ms > 0 && ms <= MINUTE);
    expect(errors).toEqual([]);
  });

  it('ignores junk messages and goes on listening', async () => {
    const redis = await startRedis();
    const { store } = await openStore(library, redis.port);
    await Promise.all([look(store, 'key'), look(store, 'last')]);
    for (const tail of ['', ' soon', ' -5', ' 1e5', ` ${DAY + 1}`]) {
      await redis.run('PUBLISH', CHANNEL, sha256('key') + tail);
    }
    await redis.run('PUBLISH', CHANNEL, `${sha256('last')} ${MINUTE}`);
    await learns(store, 'last');
    expect(store.remaining('key')).toBe(0);
  });

  it('shares a hold of more than a day as one of a day', async () => {
    const redis = await startRedis();
    const [a, b] = [await openStore(library, redis.port), await openStore(library, redis.port)];
    a.store.hold('key', 400 * DAY);
    await learns(b.store, 'key', DAY - MINUTE);
    expect(b.store.remaining('key')).toBeLessThanOrEqual(DAY);
  });

  it.each([
    ['prefix', {}, { prefix: 'other:' }],
    ['database', { db: 3 }, {}],
    ['keyPrefix', { keyPrefix: 'app:' }, {}],
  ])('shares with workers of the same %s and no others', async (_, client, options) => {
    const redis = await startRedis();
    const a = await openStore(library, redis.port, client, options);
    const twin = await openStore(
      LIBRARIES.find((x) => x !== library),
      redis.port,
      client,
      options,
    );
    const outsider = await openStore(library, redis.port);
    await Promise.all([look(twin.store, 'key'), look(outsider.store, 'key')]);
    a.store.hold('key', MINUTE);
    await learns(twin.store, 'key');

    await look(outsider.store, 'last');
    await redis.run('PUBLISH', CHANNEL, `${sha256('last')} ${MINUTE}`);
    await learns(outsider.store, 'last');
    expect(outsider.store.remaining('key')).toBe(0);
    expect(await redis.run('EXISTS', record('key'))).toBe(0);
  });

  it('closes its own connections and no other, once, and then works locally', async () => {
    const redis = await startRedis();
    const { store, client, errors } = await openStore(library, redis.port);
    await eventually(async () => expect(await redis.connections()).toBe(3));
    await Promise.all([store.close(), store.close()]);
    await store.close();
    await eventually(async () => expect(await redis.connections()).toBe(1));
    expect(await client.ping()).toBe('PONG');

    store.hold('key', MINUTE);
    expect(store.remaining('key')).toBeGreaterThan(MINUTE / 2);
    expect(await redis.run('KEYS', '*')).toEqual([]);
    expect(errors).toEqual([]);
  });

  it('leaves no connection when closed at any point of connecting', async () => {
    const redis = await startRedis();
    const client = await connect(library, redis.port);
    const onError = vi.fn();
    for (let turns = 0; turns < 12; turns++) {
      const { store } = storeOn(client, { onError });
      for (let i = 0; i < turns; i++) await new Promise(setImmediate);
      await store.close();
    }
    await new Promise((resolve) => setTimeout(resolve, 300));
    await eventually(async () => expect(await redis.connections()).toBe(1));
    expect(onError).not.toHaveBeenCalled();
  });

  it('delivers a hold that is followed at once by close()', async () => {
    const redis = await startRedis();
    const client = await connect(library, redis.port);
    await unhurried(() => {
      const { store } = storeOn(client);
      store.hold('key', MINUTE);
      return store.close();
    });
    expect(await redis.run('GET', record('key'))).toBe('held');
  });
});
