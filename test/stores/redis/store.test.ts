import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { wrapFetch } from '../../../src/fetch.js';
import { createCooldown } from '../../../src/index.js';
import { redisCooldownStore } from '../../../src/redis.js';
import { CachedHold } from '../../../src/stores/redis/cached-hold.js';
import { hashOf, parseEvent, parseMessage } from '../../../src/stores/redis/format.js';
import { KeyCache } from '../../../src/stores/redis/key-cache.js';
import { unreachable } from '../../integration/redis/unreachable.js';

const DAY = 86_400_000;
const HASH = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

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
