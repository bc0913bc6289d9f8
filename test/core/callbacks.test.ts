import { describe, expect, it, vi } from 'vitest';
import { fail, fixRandom, hang, pause, play, succeedOn, useFakeClock } from './support.js';

useFakeClock();

const mistake = new Error('mistake');
const throwing = () => {
  throw mistake;
};
const rejecting = () => pause(5).then(throwing);
const contexts = (callback) => callback.mock.calls.map(([context]) => context);

describe('shouldRetry', () => {
  it.each([
    ['false', () => false, 1, 'not-transient'],
    ['an async false', () => pause(5).then(() => false), 1, 'not-transient'],
    ['undefined', () => undefined, 4, 'exhausted'],
    ['an async undefined', async () => undefined, 4, 'exhausted'],
  ])('answers %s to an error', async (_, shouldRetry, tries, reason) => {
    const story = await play(fail, { shouldRetry });
    expect(story).toMatchObject({ error: new Error(`failure ${tries}`), reasons: [reason] });
  });

  it.each([
    [true, 4],
    [undefined, 1],
  ])('answers %s to an error outside retryOn: %d tries', async (answer, tries) => {
    const story = await play(fail, { retryOn: RangeError, shouldRetry: () => answer });
    expect(story.starts).toHaveLength(tries);
  });

  it.each([false, undefined])('lets a success through on %s', async (answer) => {
    const story = await play(() => 'ok', { shouldRetry: () => answer });
    expect(story).toMatchObject({ value: 'ok', starts: [0], reasons: [] });
  });

  it('sees every outcome, each with its own error or result', async () => {
    const shouldRetry = vi.fn(({ attempt }) => attempt < 3);
    await play((context) => (context.attempt === 2 ? fail(context) : context.attempt), {
      delay: 10,
      shouldRetry,
    });
    expect(contexts(shouldRetry)).toStrictEqual([
      { attempt: 1, elapsed: 0, result: 1 },
      { attempt: 2, elapsed: 10, error: new Error('failure 2') },
      { attempt: 3, elapsed: 20, result: 3 },
    ]);
  });

  it('hands back the last result when polling runs out', async () => {
    const story = await play(({ attempt }) => attempt, { shouldRetry: () => true });
    expect(story).toMatchObject({ value: 4, reasons: ['exhausted'] });
  });
});

describe('onRetry', () => {
  it('runs before each wait with the delay that follows, and not after the last try', async () => {
    fixRandom(0.5);
    const onRetry = vi.fn();
    const { gaps } = await play(fail, { maxRetries: 2, initialDelay: 100, onRetry });
    expect(gaps).toEqual([150, 300]);
    expect(contexts(onRetry)).toStrictEqual([
      { attempt: 1, elapsed: 0, delay: 150, error: new Error('failure 1') },
      { attempt: 2, elapsed: 150, delay: 300, error: new Error('failure 2') },
    ]);
  });

  it('is awaited before the wait begins', async () => {
    const { gaps } = await play(succeedOn(2), { delay: 100, onRetry: () => pause(30) });
    expect(gaps).toEqual([130]);
  });

  it('cannot veto', async () => {
    expect((await play(succeedOn(2), { onRetry: () => false })).value).toEqual({ attempt: 2 });
  });
});

describe('delay', () => {
  it('is asked once per retry, with the error', async () => {
    const delay = vi.fn(({ attempt }) => attempt * 10);
    expect((await play(fail, { maxRetries: 2, delay })).gaps).toEqual([10, 20]);
    expect(contexts(delay)).toStrictEqual([
      { attempt: 1, elapsed: 0, error: new Error('failure 1') },
      { attempt: 2, elapsed: 10, error: new Error('failure 2') },
    ]);
  });
});

describe('onGiveUp', () => {
  it('runs once, with the reason and the last error', async () => {
    const onGiveUp = vi.fn();
    const { error } = await play(fail, { delay: 10, onGiveUp });
    expect(contexts(onGiveUp)).toStrictEqual([
      { attempt: 4, elapsed: 30, reason: 'exhausted', error },
    ]);
  });

  it('does not run when the call recovers', async () => {
    expect((await play(succeedOn(4))).reasons).toEqual([]);
  });

  it.each([
    ['throwing', throwing],
    ['rejecting', () => Promise.reject(mistake)],
    ['hanging', hang],
    ['returning a value', () => 'fallback'],
  ])('changes nothing by %s', async (_, onGiveUp) => {
    const story = await play(fail, { delay: 10, onGiveUp });
    expect(story).toMatchObject({ error: new Error('failure 4'), took: 30 });
  });
});

describe('any other callback', () => {
  it.each([
    ['shouldRetry', 'throws', throwing],
    ['shouldRetry', 'rejects', rejecting],
    ['onRetry', 'throws', throwing],
    ['onRetry', 'rejects', rejecting],
    ['delay', 'throws', throwing],
  ])('ends the call with its own error when %s %s', async (name, _, callback) => {
    const story = await play(fail, { [name]: callback, totalTimeout: 60_000 });
    expect(story).toMatchObject({ starts: [0], reasons: ['callback-error'] });
    expect(story.error).toBe(mistake);
  });

  it('turns even a success into its error', async () => {
    expect((await play(() => 'ok', { shouldRetry: throwing })).error).toBe(mistake);
  });

  it('may throw undefined', async () => {
    const story = await play(fail, { onRetry: () => Promise.reject(undefined) });
    expect(story).toMatchObject({ error: undefined, starts: [0], reasons: ['callback-error'] });
  });
});

it.each(['shouldRetry', 'onRetry', 'delay', 'onGiveUp'])(
  '%s gets a read-only context',
  async (name) => {
    const callback = vi.fn();
    await play(fail, { [name]: callback });
    const [context] = contexts(callback);
    expect(context.attempt).toBeGreaterThan(0);
    expect(Reflect.set(context, 'attempt', 0)).toBe(false);
  },
);
