import { describe, expect, it, vi } from 'vitest';
import { retry } from '../../src/index.js';
import {
  fail,
  fixRandom,
  HIGHEST,
  LOWEST,
  pause,
  play,
  settle,
  succeedOn,
  useFakeClock,
} from './support.js';

useFakeClock();

class ConnectionError extends Error {}
class ResetError extends ConnectionError {}

describe('waits', () => {
  it.each([
    [LOWEST, [100, 200, 400]],
    [0.5, [110, 220, 440]],
    [HIGHEST, [119, 239, 479]],
  ])('adds up to a fifth with jitter 0.2, when chance gives %d', async (chance, gaps) => {
    fixRandom(chance);
    const story = await play(succeedOn(4), { maxAttempts: 5, initialDelay: 100, jitter: 0.2 });
    expect(story).toMatchObject({ value: { attempt: 4 }, gaps });
  });

  it('waits exactly without jitter, not after the last try, and throws the last error', async () => {
    const errors = [new Error('a'), new Error('b'), new Error('c')];
    const story = await play(({ attempt }) => Promise.reject(errors[attempt - 1]), {
      maxAttempts: 3,
      initialDelay: 100,
      jitter: false,
    });
    expect(story).toMatchObject({ gaps: [100, 200], took: 300 });
    expect(story.error).toBe(errors[2]);
  });

  it.each([
    [LOWEST, [1000, 2000]],
    [HIGHEST, [1999, 3999]],
  ])('waits 1-2 s, then 2-4 s, until another class is thrown (chance %d)', async (chance, gaps) => {
    fixRandom(chance);
    const errors = [new ConnectionError(), new ConnectionError(), new SyntaxError()];
    const story = await play(({ attempt }) => Promise.reject(errors[attempt - 1]), {
      initialDelay: 1000,
      jitter: 1,
      retryOn: ConnectionError,
    });
    expect(story).toMatchObject({ gaps, took: story.starts[2], reasons: ['not-transient'] });
    expect(story.error).toBe(errors[2]);
  });

  it.each([{ delay: 500 }, { initialDelay: 500, factor: 1, jitter: false as const }])(
    'makes three tries 500 ms apart with %o',
    async (options) => {
      expect((await play(fail, { maxRetries: 2, ...options })).starts).toEqual([0, 500, 1000]);
    },
  );

  it.each([
    [LOWEST, [200, 400, 800]],
    [HIGHEST, [399, 799, 1599]],
  ])('retries three times from 200 ms by default (chance %d)', async (chance, gaps) => {
    fixRandom(chance);
    expect(await play(fail)).toMatchObject({ gaps, reasons: ['exhausted'] });
  });

  it('counts a wait from the end of the attempt', async () => {
    const story = await play((attempt) => pause(70).then(() => fail(attempt)), { delay: 100 });
    expect(story.starts).toEqual([0, 170, 340, 510]);
  });

  it('yields to the event loop on a zero delay', async () => {
    const operation = vi.fn(succeedOn(2));
    const call = retry(operation, { delay: 0 });
    await settle();
    expect(operation).toHaveBeenCalledTimes(1);
    await vi.advanceTimersByTimeAsync(0);
    expect(await call).toEqual({ attempt: 2 });
  });

  it('never cuts a fractional wait short', async () => {
    expect((await play(succeedOn(2), { delay: 10.2 })).gaps).toEqual([11]);
  });

  it.each([2 ** 31 - 1, 2 ** 31, 2 ** 33 + 5])('waits all of %d ms', async (delay) => {
    expect((await play(succeedOn(2), { delay })).gaps).toEqual([delay]);
  });

  it('keeps 1,100 waits finite and within five minutes', async () => {
    const { gaps, error } = await play(fail, { maxRetries: 1100 });
    expect(error).toEqual(new Error('failure 1101'));
    expect(Math.max(...gaps)).toBeLessThanOrEqual(300_000);
    expect(Math.min(...gaps.slice(11))).toBeGreaterThanOrEqual(150_000);
  });
});

describe('limits', () => {
  it.each([
    [{ maxRetries: 0 }, 1],
    [{ maxAttempts: 1 }, 1],
    [{ maxRetries: 5 }, 6],
    [{ maxAttempts: 5 }, 5],
    [{ maxRetries: undefined, maxAttempts: 2 }, 2],
    [{ maxRetries: 2, shouldRetry: () => true }, 3],
    [{ maxRetries: 2, delay: () => 1 }, 3],
    [{ maxRetries: 2, onRetry: () => true }, 3],
  ])('%o allows %d tries', async (options, tries) => {
    const story = await play(fail, options);
    expect(story.starts).toHaveLength(tries);
    expect(story).toMatchObject({ error: new Error(`failure ${tries}`), reasons: ['exhausted'] });
  });

  it.each(['maxRetries', 'maxAttempts'])(
    'goes on until success with %s: Infinity',
    async (name) => {
      expect((await play(succeedOn(50), { [name]: Infinity })).value).toEqual({ attempt: 50 });
    },
  );

  it('gives each of 20 parallel calls its own count and schedule', async () => {
    const options = Object.freeze({ maxRetries: 2, jitter: false });
    const calls = Promise.all(Array.from({ length: 20 }, () => retry(succeedOn(3), options)));
    await vi.advanceTimersByTimeAsync(200 + 400);
    expect(await calls).toEqual(Array(20).fill({ attempt: 3 }));
  });
});

describe('operations', () => {
  const result = { rows: [] };

  it.each([
    ['sync', () => result],
    ['async', async () => result],
    // biome-ignore lint/suspicious/noThenProperty: query builders are thenables
    ['thenable', () => ({ then: (resolve) => resolve(result) })],
  ])('returns the very result of a %s function', async (_, operation) => {
    expect(await retry(operation)).toBe(result);
  });

  it('turns a sync throw into a rejection', async () => {
    await expect(retry(fail, { maxRetries: 0 })).rejects.toThrow('failure 1');
  });

  it('runs a lazy thenable once per attempt', async () => {
    const then = vi.fn((resolve) => resolve(1));
    await retry(() => ({ then }), { signal: new AbortController().signal });
    await retry(() => ({ then }), { attemptTimeout: 10 });
    expect(then).toHaveBeenCalledTimes(2);
  });

  it.each([undefined, null, false, 0, new Error('returned')])(
    'takes a returned %s for a success',
    async (value) => {
      expect(await play(() => value)).toMatchObject({ value, starts: [0], reasons: [] });
    },
  );

  it.each([undefined, null, false, 0, '', 'text', Symbol('s'), 1n, Object.create(null)])(
    'retries and rethrows a thrown %o',
    async (thrown) => {
      const story = await play(() => Promise.reject(thrown));
      expect(story.starts).toHaveLength(4);
      expect(story).toHaveProperty('error');
      expect(story.error).toBe(thrown);
      expect(story.reasons).toEqual(['exhausted']);
    },
  );

  it('gives the operation a live signal even when nothing can abort it', async () => {
    const [first, again] = await retry((attempt) => [attempt.signal, attempt.signal]);
    expect(first).toBeInstanceOf(AbortSignal);
    expect(first.aborted).toBe(false);
    expect(again).toBe(first);
  });

  it("keeps the caller's signal when its argument is spread", async () => {
    const { signal } = new AbortController();
    expect((await retry((attempt) => ({ ...attempt }), { signal })).signal).toBe(signal);
  });
});

describe('retryOn', () => {
  it.each([
    ['the class', ConnectionError, new ConnectionError(), 4],
    ['a subclass', ConnectionError, new ResetError(), 4],
    ['a superclass', ResetError, new ConnectionError(), 1],
    ['a listed class', [RangeError, ConnectionError], new ConnectionError(), 4],
    ['an unlisted class', [RangeError, ConnectionError], new TypeError(), 1],
    ['a primitive', Error, 'text', 1],
    ['anything, given an empty list', [], new Error(), 1],
  ])('judges %s', async (_, retryOn, thrown, tries) => {
    const story = await play(() => Promise.reject(thrown), { retryOn });
    expect(story.starts).toHaveLength(tries);
    expect(story.error).toBe(thrown);
  });
});
