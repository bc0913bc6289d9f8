import { describe, expect, it, vi } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';
import { retry } from '../../src/index.js';
import { fail, hang, pause, play, settle, succeedOn, useFakeClock } from './support.js';

useFakeClock();

function expectTimeout(error, option: string) {
  expect(error).toBeInstanceOf(DOMException);
  expect(error.name).toBe('TimeoutError');
  expect(error.message).toContain(option);
}

const obedient = ({ signal }) =>
  new Promise((_, reject) => signal.addEventListener('abort', () => reject(new Error('its own'))));

const OPERATIONS = [
  ['ignores its signal', hang],
  ['rejects with its own error on abort', obedient],
] as const;

describe('attemptTimeout', () => {
  it.each(OPERATIONS)('ends each attempt of an operation that %s', async (_, operation) => {
    const story = await play(operation, { attemptTimeout: 100, delay: 10, maxRetries: 2 });
    expect(story).toMatchObject({ starts: [0, 110, 220], took: 320, reasons: ['exhausted'] });
    expectTimeout(story.error, 'attemptTimeout');
    expect(story.signals[2].reason).toBe(story.error);
  });

  it('gives the next attempt a fresh signal and the whole time', async () => {
    const story = await play(
      ({ attempt }) => (attempt === 1 ? hang() : pause(99).then(() => 'ok')),
      {
        attemptTimeout: 100,
      },
    );
    expect(story.value).toBe('ok');
    expect(story.signals.map(({ aborted }) => aborted)).toEqual([true, false]);
  });

  it('is transient whatever retryOn says, but does not vouch for the next error', async () => {
    const story = await play((context) => (context.attempt === 1 ? hang() : fail(context)), {
      attemptTimeout: 100,
      retryOn: RangeError,
    });
    expect(story).toMatchObject({ error: new Error('failure 2'), reasons: ['not-transient'] });
  });

  it('can be vetoed by shouldRetry', async () => {
    const shouldRetry = ({ error }) => error.name !== 'TimeoutError';
    expect(await play(hang, { attemptTimeout: 100, shouldRetry })).toMatchObject({ took: 100 });
  });

  it.each([
    ['result', () => 'late'],
    ['error', fail],
  ])('ignores the late %s of an attempt that timed out', async (_, late) => {
    const story = await play(
      (context) =>
        context.attempt === 1 ? pause(150).then(() => late(context)) : pause(80).then(() => 'ok'),
      { attemptTimeout: 100, delay: 10 },
    );
    expect(story).toMatchObject({ value: 'ok', took: 190 });
  });

  it('does not cover waits or callbacks', async () => {
    const options = { attemptTimeout: 10, delay: 100, onRetry: () => pause(100) };
    expect(await play(succeedOn(2), options)).toMatchObject({ value: { attempt: 2 }, took: 200 });
  });
});

describe('totalTimeout', () => {
  it.each(OPERATIONS)('ends, in mid-attempt, an operation that %s', async (_, operation) => {
    const story = await play((context) => (context.attempt === 1 ? fail : operation)(context), {
      totalTimeout: 1000,
      delay: 300,
      shouldRetry: () => true,
    });
    expect(story).toMatchObject({ starts: [0, 300], took: 1000, reasons: ['total-timeout'] });
    expectTimeout(story.error, 'totalTimeout');
    expect(story.signals[1].reason).toBe(story.error);
  });

  it('does not begin, or announce, a wait that would outlast it', async () => {
    const onRetry = vi.fn();
    const story = await play(fail, { totalTimeout: 1000, jitter: false, onRetry });
    expect(story).toMatchObject({
      error: new Error('failure 3'),
      took: 600,
      reasons: ['total-timeout'],
    });
    expect(onRetry).toHaveBeenCalledTimes(2);
  });

  it.each([
    [999, 2],
    [1000, 1],
  ])('of 1000 ms, with waits of %d ms, allows %d tries', async (delay, tries) => {
    const story = await play(fail, { totalTimeout: 1000, delay });
    expect(story.error).toEqual(new Error(`failure ${tries}`));
  });

  it('hands back the last result of polling', async () => {
    const options = { totalTimeout: 250, delay: 100, shouldRetry: () => true };
    const story = await play(({ attempt }) => attempt, options);
    expect(story).toMatchObject({ value: 3, took: 200, reasons: ['total-timeout'] });
  });

  it('drops a wait for which a slow onRetry has left no room', async () => {
    const story = await play(fail, { totalTimeout: 1000, delay: 500, onRetry: () => pause(600) });
    expect(story).toMatchObject({ error: new Error('failure 1'), took: 600 });
  });

  it.each(['shouldRetry', 'onRetry'])('ends a hanging %s', async (name) => {
    const story = await play(fail, { totalTimeout: 1000, [name]: hang });
    expect(story).toMatchObject({ starts: [0], took: 1000, reasons: ['total-timeout'] });
    expectTimeout(story.error, 'totalTimeout');
  });

  it('cuts short an attemptTimeout that would end later', async () => {
    const story = await play(hang, { totalTimeout: 250, attemptTimeout: 100, delay: 10 });
    expect(story).toMatchObject({ starts: [0, 110, 220], took: 250, reasons: ['total-timeout'] });
    expectTimeout(story.error, 'totalTimeout');
  });

  it('starts no attempt after a wait that overslept the deadline', async () => {
    const operation = vi.fn(fail);
    const call = retry(operation, { totalTimeout: 1000, delay: 100 }).catch((error) => error);
    await settle();
    vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 5000);
    await vi.advanceTimersByTimeAsync(100);
    expectTimeout(await call, 'totalTimeout');
    expect(operation).toHaveBeenCalledTimes(1);
  });
});

describe.each(['attemptTimeout', 'totalTimeout'])('%s', (name) => {
  it('may be longer than one timer can be', async () => {
    expect((await play(hang, { [name]: 2 ** 32, maxRetries: 0 })).took).toBe(2 ** 32);
  });

  it('may be Infinity', async () => {
    const story = await play(() => pause(1e9).then(() => 'ok'), { [name]: Infinity });
    expect(story.value).toBe('ok');
  });

  it('counts the time that an operation takes before it first yields', async () => {
    const busyThenHanging = () => {
      vi.advanceTimersByTime(60);
      return hang();
    };
    expect((await play(busyThenHanging, { [name]: 100, maxRetries: 0 })).took).toBe(100);
  });

  it('leaves the signal of a success alone for good', async () => {
    const { signals } = await play(() => 'ok', { [name]: 100 });
    await vi.advanceTimersByTimeAsync(1000);
    expect(signals[0].aborted).toBe(false);
  });
});

describe('the clock', () => {
  it.each(['shouldRetry', 'onRetry', 'onGiveUp', 'delay', 'beforeRetry'])(
    'counts the first attempt when only %s can tell',
    async (name) => {
      const callback = vi.fn();
      const slow = () => pause(70).then(() => new Response(null, { status: 503 }));
      const maxRetries = name === 'onGiveUp' ? 0 : 1;
      const call = wrapFetch(slow, { maxRetries, initialDelay: 0, [name]: callback })('http://a');
      await vi.runAllTimersAsync();
      await call;
      expect(callback.mock.calls[0][0].elapsed).toBeGreaterThanOrEqual(70);
    },
  );

  it.each([3_600_000, -3_600_000])('is deaf to a wall clock jump of %d ms', async (jump) => {
    const elapsed: number[] = [];
    const story = await play(
      async (context) => {
        await pause(100);
        vi.setSystemTime(Date.now() + jump);
        fail(context);
      },
      {
        maxRetries: 9,
        delay: 300,
        totalTimeout: 1000,
        onRetry: (context) => elapsed.push(context.elapsed),
      },
    );
    expect(story).toMatchObject({ starts: [0, 400, 800], took: 900, reasons: ['total-timeout'] });
    expect(elapsed).toEqual([100, 500]);
  });

  it("keeps totalTimeout when a user's tests fake the timers alone", async () => {
    vi.useRealTimers();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const story = await play(fail, { maxRetries: 9, delay: 400_000, totalTimeout: 1_000_000 });
    expect(story).toMatchObject({ error: new Error('failure 3'), reasons: ['total-timeout'] });
  });
});
