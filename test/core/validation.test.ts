import { describe, expect, it, vi } from 'vitest';
import { backoff, retry } from '../../src/index.js';
import { fail, play, useFakeClock } from './support.js';

useFakeClock();

/** The error that `retry()` rejects with, having called nothing. */
async function refusal(options) {
  const operation = vi.fn();
  const error = await retry(operation, options).catch((error) => error);
  expect(operation).not.toHaveBeenCalled();
  return error;
}

describe('bad values', () => {
  it.each([
    ['maxRetries', [-1, 1.5, Number.NaN, -Infinity], 'a whole number >= 0 or Infinity'],
    ['maxAttempts', [0, 2.5], 'a whole number >= 1 or Infinity'],
    ['initialDelay', [-1, Number.NaN, Infinity], 'number >= 0'],
    ['factor', [0.99, 0, Infinity], 'number >= 1'],
    ['jitter', [-0.1, Number.NaN, Infinity], '"full", "equal", "decorrelated"'],
    ['maxDelay', [-1, Number.NaN], 'number >= 0'],
    ['delay', [-1, Number.NaN, Infinity], 'number >= 0 or a function'],
    ['attemptTimeout', [0, -1, Number.NaN], 'number > 0'],
    ['totalTimeout', [0, -1, Number.NaN], 'number > 0'],
  ])('%s out of range is a RangeError that says what it takes', async (name, values, takes) => {
    for (const value of values) {
      const error = await refusal({ [name]: value });
      expect(error).toBeInstanceOf(RangeError);
      expect(error.message).toMatch(new RegExp(`${name} takes .*${takes}.*, got ${value}$`));
    }
  });

  it.each([
    ['maxRetries', ['3', null, true, [3], 3n]],
    ['maxAttempts', ['3', null]],
    ['initialDelay', ['1s', Symbol('s'), Object.create(null)]],
    ['factor', ['2']],
    ['jitter', [true, 'FULL', 'none', () => 1]],
    ['maxDelay', ['Infinity']],
    ['delay', ['500', [100, 200]]],
    ['attemptTimeout', ['500', false]],
    ['totalTimeout', ['500', new Date(1)]],
    ['shouldRetry', [true, 1]],
    ['onRetry', [{}]],
    ['onGiveUp', [null]],
    ['signal', [new AbortController(), true]],
    ['retryOn', ['ECONNRESET', 503, new Error(), () => true, [Error, undefined]]],
  ])('%s of the wrong type is a TypeError that names it', async (name, values) => {
    for (const value of values) {
      const error = await refusal({ [name]: value });
      expect(error).toBeInstanceOf(TypeError);
      expect(error.message).toContain(`${name} takes `);
    }
  });

  it('quotes a string, so that "3" is not mistaken for 3', async () => {
    expect((await refusal({ maxRetries: '3' })).message).toMatch(/got "3"$/);
  });

  it('names a promise, which is a forgotten await', async () => {
    expect((await refusal({ maxRetries: Promise.resolve(3) })).message).toMatch(/got Promise$/);
  });

  it('sends a predicate in retryOn to shouldRetry', async () => {
    function isTransient() {
      return true;
    }
    for (const retryOn of [isTransient, [Error, isTransient], async () => true]) {
      expect((await refusal({ retryOn })).message).toMatch(/retryOn takes .*shouldRetry$/);
    }
  });

  it('takes in retryOn a class that is no Error, and an error class compiled to a function', async () => {
    class Busy {}
    function Compiled() {}
    Compiled.prototype = Object.create(Error.prototype);
    for (const Class of [Busy, Compiled]) {
      const story = await play(() => Promise.reject(new Class()), { retryOn: Class });
      expect(story.starts).toHaveLength(4);
    }
  });

  it('refuses maxRetries beside maxAttempts, even when they agree', async () => {
    const error = await refusal({ maxRetries: 0, maxAttempts: 1 });
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toMatch(/maxRetries.*maxAttempts/);
  });

  it.each([[null], [3], ['fast'], [[]], [() => {}]])('refuses %o as options', async (options) => {
    const error = await refusal(options);
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain('options takes an object');
  });

  it('checks inherited options, since it obeys them', async () => {
    expect(await refusal(Object.create({ maxRetries: -1 }))).toBeInstanceOf(RangeError);
  });

  it.each([undefined, Promise.resolve()])('refuses %o as the operation', async (operation) => {
    await expect(retry(operation)).rejects.toThrow('retry() takes a function');
  });

  it.each([-1, Number.NaN, '5', null, Promise.resolve(5)])(
    'ends the call when delay() gives %o',
    async (wait) => {
      const story = await play(fail, { delay: () => wait });
      expect(story).toMatchObject({ starts: [0], reasons: ['callback-error'] });
      expect(story.error.message).toContain('delay takes');
    },
  );
});

describe('unknown keys', () => {
  it.each([
    ['retries', 'maxRetries'],
    ['limit', 'maxRetries'],
    ['minTimeout', 'initialDelay'],
    ['maxTimeout', 'maxDelay'],
    ['retryDelay', 'delay'],
    ['randomize', 'jitter'],
    ['maxRetryTime', 'totalTimeout'],
    ['onFailedAttempt', 'onRetry'],
    ['retryAfter', 'delay, which sets every wait here'],
  ])("answers another library's %s with %s", async (theirs, ours) => {
    const error = await refusal({ [theirs]: 1 });
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toMatch(new RegExp(`unknown option ${theirs}\\b.*use ${ours}$`));
  });

  it.each(['maxretries', 'MaxRetries', 'max_retries', 'max-retries', ' maxRetries'])(
    'answers %j with the name that it resembles',
    async (name) => {
      expect((await refusal({ [name]: 1 })).message).toMatch(/; use maxRetries$/);
    },
  );

  it.each(['statuses', 'constructor', 'toString', '__proto__'])(
    'answers %s with the known names',
    async (name) => {
      const error = await refusal({ [name]: 1 });
      expect(error).toBeInstanceOf(TypeError);
      expect(error.message).toMatch(new RegExp(`unknown option ${name}\\b.*maxRetries.*retryOn`));
    },
  );
});

it('takes undefined as omitted, for every option', async () => {
  const names = `maxRetries maxAttempts initialDelay factor maxDelay delay attemptTimeout
    totalTimeout shouldRetry onRetry onGiveUp signal retryOn`.split(/\s+/);
  const options = Object.fromEntries(names.map((name) => [name, undefined]));
  expect((await play(fail, { ...options, jitter: false })).gaps).toEqual([200, 400, 800]);
});

it('throws from backoff() itself, before any iteration', () => {
  expect(() => backoff({ factor: 0 })).toThrow(RangeError);
  expect(() => backoff({ retries: 1 })).toThrow('use maxRetries');
  expect(() => backoff({ maxRetries: 1, maxAttempts: 2 })).toThrow(TypeError);
});

describe('a message', () => {
  const cycle: unknown[] = ['secret'];
  cycle.push(cycle);

  it.each([
    [{ delay: 'Bearer secret' }, 'got a string'],
    [{ delay: 'secret' }, 'got a string'],
    [{ delay: '5\n' }, 'got a string'],
    [{ delay: Symbol('secret') }, 'got symbol'],
    [{ retryOn: ['https://ann:secret@a.test', 503] }, 'got [a string, 503]'],
    [{ retryOn: cycle }, 'got [a string, a list]'],
    [{ retryOn: Array(1000).fill(1) }, 'got [1, 1, 1, 1, 1, ...]'],
    [{ sk_live_4secret: 1 }, 'unknown option (name not shown)'],
    [{ 'a\nb': 1 }, 'unknown option (name not shown)'],
  ])('holds no secret and no line break: case %#', async (options, expected) => {
    const { message } = await refusal(options);
    expect(message).toContain(expected);
    expect(message).not.toMatch(/secret|\n/);
  });
});
