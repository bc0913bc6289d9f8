import { getEventListeners } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { retry } from '../../src/index.js';
import { survivors } from '../support/garbage.js';
import { abortAfter, fail, hang, pause, play, settle, succeedOn, useFakeClock } from './support.js';

useFakeClock();

const listeners = (signal: AbortSignal) => getEventListeners(signal, 'abort').length;

describe.each([
  ['with no timeout', {}],
  ['under attemptTimeout', { attemptTimeout: 60_000 }],
  ['under totalTimeout', { totalTimeout: 60_000 }],
])('an abort %s', (_, timeouts) => {
  it('before the call means that nothing runs', async () => {
    const signal = AbortSignal.abort();
    const story = await play(fail, { ...timeouts, signal });
    expect(story).toMatchObject({ starts: [], took: 0, reasons: ['aborted'] });
    expect(story.error).toBe(signal.reason);
  });

  it.each([
    ['a 30 s wait', fail, { delay: 30_000 }],
    ['an operation that ignores its signal', hang, {}],
    ['the last allowed attempt', hang, { maxRetries: 0 }],
    ['an attempt that shouldRetry would repeat', hang, { shouldRetry: () => true }],
    ['a hanging shouldRetry', fail, { shouldRetry: hang }],
    ['a hanging look at a success', () => 'ok', { shouldRetry: hang }],
    ['a hanging onRetry', fail, { onRetry: hang }],
  ])('ends %s at once, with its reason', async (_, operation, options) => {
    const signal = abortAfter(50);
    const story = await play(operation, { ...timeouts, ...options, signal });
    expect(story).toMatchObject({ starts: [0], took: 50, reasons: ['aborted'] });
    expect(story.error).toBe(signal.reason);
    expect(listeners(signal)).toBe(0);
  });

  it("reaches the operation's signal", async () => {
    const signal = abortAfter(50);
    const { signals } = await play(hang, { ...timeouts, signal });
    expect(signals[0].reason).toBe(signal.reason);
  });

  it("reaches the operation's signal after a success, for a result still being read", async () => {
    const controller = new AbortController();
    const { signals } = await play(succeedOn(2), { ...timeouts, signal: controller.signal });
    controller.abort('late');
    expect(signals[1].reason).toBe('late');
  });

  it.each(['shouldRetry', 'delay', 'onRetry'])('from inside %s stops the call', async (name) => {
    const controller = new AbortController();
    const { signal } = controller;
    const story = await play(fail, { ...timeouts, signal, [name]: () => controller.abort() });
    expect(story).toMatchObject({ starts: [0], took: 0, reasons: ['aborted'] });
    expect(story.error).toBe(signal.reason);
  });

  it('from inside a hanging operation stops the call', async () => {
    const controller = new AbortController();
    const operation = () => {
      controller.abort('enough');
      return hang();
    };
    const story = await play(operation, { ...timeouts, signal: controller.signal });
    expect(story).toMatchObject({ error: 'enough', took: 0, reasons: ['aborted'] });
  });

  it("is not retried when it is the caller's own timeout", async () => {
    const signal = abortAfter(50, new DOMException('late', 'TimeoutError'));
    const story = await play(hang, { ...timeouts, signal });
    expect(story).toMatchObject({ starts: [0], reasons: ['aborted'] });
  });

  it.each([null, 0, 'text'])('may have %o for its reason', async (reason) => {
    const story = await play(fail, { ...timeouts, signal: abortAfter(50, reason) });
    expect(story).toMatchObject({ error: reason, reasons: ['aborted'] });
  });
});

it("goes by the signal's state, not by an error's name", async () => {
  const story = await play(() => Promise.reject(new DOMException('inner', 'AbortError')), {
    signal: new AbortController().signal,
  });
  expect(story.starts).toHaveLength(4);
});

it('clears a wait that is on its second timer', async () => {
  const signal = abortAfter(2 ** 31 - 1);
  const later = new AbortController();
  signal.addEventListener('abort', () => setTimeout(() => later.abort(), 10));
  const story = await play(fail, { delay: 2 ** 33, signal: later.signal });
  expect(story).toMatchObject({ took: 2 ** 31 + 9, reasons: ['aborted'] });
});

describe('a first success with no timeout', () => {
  it.each([
    ['sync', () => 'ok'],
    ['async', async () => 'ok'],
  ])('makes no timer, controller or listener for a %s operation', async (_, operation) => {
    const { signal } = new AbortController();
    const spies = [
      vi.spyOn(globalThis, 'setTimeout'),
      vi.spyOn(globalThis, 'AbortController'),
      vi.spyOn(signal, 'addEventListener'),
    ];
    await retry(operation);
    await retry(operation, { signal, maxRetries: 5, onRetry() {}, shouldRetry: () => undefined });
    await settle();
    const calls = spies.map((spy) => spy.mock.calls.length);
    vi.restoreAllMocks();
    expect(calls).toEqual([0, 0, 0]);
  });
});

describe('a long-lived signal', () => {
  it.each([
    ['a slow success', () => pause(5), {}],
    ['a recovery', succeedOn(3), {}],
    ['a recovery under a timeout', succeedOn(3), { attemptTimeout: 100 }],
    ['the last failure', fail, {}],
    ['attempt timeouts', hang, { attemptTimeout: 100 }],
    ['a total timeout', hang, { totalTimeout: 100 }],
    ['a callback that rejects', fail, { onRetry: () => pause(5).then(fail) }],
  ])('is left unaborted and without listeners after %s', async (_, operation, options) => {
    const { signal } = new AbortController();
    await play(operation, { ...options, signal });
    expect([signal.aborted, listeners(signal)]).toEqual([false, 0]);
  });

  it.each([{}, { attemptTimeout: 1000 }])(
    'serves 10,000 calls with %o through one listener, and no warning',
    async (options) => {
      const warn = vi.spyOn(process, 'emitWarning');
      const controller = new AbortController();
      const { signal } = controller;
      let answer;
      const answered = new Promise((resolve) => {
        answer = resolve;
      });
      const crowd = (operation) =>
        Array.from({ length: 5000 }, () => retry(operation, { ...options, signal }));
      const lucky = Promise.all(crowd(() => answered));
      const stuck = Promise.allSettled(crowd(hang));
      await settle();
      expect(listeners(signal)).toBe(1);

      answer('ok');
      expect(new Set(await lucky)).toEqual(new Set(['ok']));
      controller.abort('stop');
      expect(new Set((await stuck).map(({ reason }) => reason))).toEqual(new Set(['stop']));
      expect(listeners(signal)).toBe(0);
      expect(warn).not.toHaveBeenCalled();
    },
    // Seconds of pure computing, which a busy machine stretches.
    60_000,
  );

  it.each([{}, { attemptTimeout: 1000 }])(
    "keeps neither the result nor the attempt's own signal alive, with %o",
    async (options) => {
      const { signal } = new AbortController();
      const refs: WeakRef<object>[] = [];
      await play(
        async (context) => {
          await pause(5);
          const result = succeedOn(2)(context);
          refs.push(new WeakRef(result));
          if (context.signal !== signal) refs.push(new WeakRef(context.signal));
          return result;
        },
        { ...options, signal },
      ).then(() => {});
      expect(refs.length).toBeGreaterThan(0);
      expect(await survivors(refs)).toEqual([]);
      expect(signal.aborted).toBe(false);
    },
  );
});

it('lets go of the first signal that it ever followed', async () => {
  // A copy of the module that has followed none.
  const { follow } = await import('../../src/core/signals.js?first');
  const refs = [1, 2].map(() => {
    const { signal } = new AbortController();
    follow(signal, new AbortController());
    return new WeakRef(signal);
  });
  expect(await survivors(refs)).toEqual([]);
});
