import { expect, it, vi } from 'vitest';
import { retryInfo } from '../../src/index.js';
import { abortAfter, fail, hang, pause, play, succeedOn, useFakeClock } from './support.js';

useFakeClock();

it('tells of a recovery, with no reason', async () => {
  const { value } = await play(succeedOn(3), { jitter: false });
  expect(retryInfo(value)).toStrictEqual({ attempts: 3, waited: 600 });
});

it.each([
  ['exhausted', fail, {}, 4, 300],
  ['exhausted', fail, { maxRetries: 0 }, 1, 0],
  ['not-transient', fail, { retryOn: RangeError }, 1, 0],
  ['total-timeout', fail, { totalTimeout: 250 }, 3, 200],
  ['total-timeout', hang, { totalTimeout: 250 }, 1, 0],
  ['callback-error', fail, { onRetry: fail }, 1, 0],
])('tells of giving up as %s (%#)', async (reason, operation, options, attempts, waited) => {
  const { error } = await play(operation, { delay: 100, ...options });
  expect(retryInfo(error)).toStrictEqual({ attempts, waited, reason });
});

it('tells of a result that polling gave up on', async () => {
  const { value } = await play(() => ({}), { delay: 100, shouldRetry: () => true });
  expect(retryInfo(value)).toStrictEqual({ attempts: 4, waited: 300, reason: 'exhausted' });
});

it('counts neither attempts nor callbacks as waiting', async () => {
  const { error } = await play((context) => pause(7).then(() => fail(context)), {
    delay: 100,
    onRetry: () => pause(11),
  });
  expect(retryInfo(error)?.waited).toBe(300);
});

it.each([{}, { attemptTimeout: 100 }, { shouldRetry: () => undefined }])(
  'says nothing of a first success with %o',
  async (options) => {
    const { value } = await play(succeedOn(1), options);
    expect(value).toEqual({ attempt: 1 });
    expect(retryInfo(value)).toBeUndefined();
  },
);

it('says nothing of an abort reason, which other calls may share', async () => {
  const { error } = await play(fail, { delay: 100, signal: abortAfter(150) });
  expect(error).toEqual(new Error('stop'));
  expect(retryInfo(error)).toBeUndefined();
});

it.each([undefined, null, 'text', 0, Symbol('s')])(
  'says nothing of a thrown %o',
  async (thrown) => {
    expect(retryInfo((await play(() => Promise.reject(thrown))).error)).toBeUndefined();
  },
);

it('adds no property to the error, and works on a frozen one', async () => {
  const [plain, frozen] = [new Error(), Object.freeze(new Error())];
  const keys = Reflect.ownKeys(plain);
  await play(() => Promise.reject(plain));
  await play(() => Promise.reject(frozen));
  expect(Reflect.ownKeys(plain)).toEqual(keys);
  expect(retryInfo(frozen)?.attempts).toBe(4);
});

it('holds across two copies of the package', async () => {
  vi.resetModules();
  const copy = await import('../../src/core/info.js');
  expect(copy.retryInfo).not.toBe(retryInfo);
  expect(copy.retryInfo((await play(fail)).error)?.attempts).toBe(4);
});

it('lists the last 20 attempts, out of sight of JSON and comparisons', async () => {
  const { error } = await play((context) => pause(7).then(() => fail(context)), {
    maxRetries: 24,
    delay: 100,
  });
  const info = retryInfo(error);
  expect(info?.history).toHaveLength(20);
  expect(info?.history[0]).toStrictEqual({
    error: new Error('failure 6'),
    duration: 7,
    delay: 100,
  });
  expect(info?.history[19]).toStrictEqual({ error, duration: 7 });
  expect(JSON.stringify(info)).toBe('{"attempts":25,"waited":2400,"reason":"exhausted"}');
});
