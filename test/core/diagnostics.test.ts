import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { abortAfter, fail, hang, pause, play, succeedOn, useFakeClock } from './support.js';

useFakeClock();

function listen(name: string) {
  const messages: unknown[] = [];
  const listener = (message: unknown) => messages.push(message);
  subscribe(`undaunted:${name}`, listener);
  onTestFinished(() => {
    unsubscribe(`undaunted:${name}`, listener);
  });
  return messages;
}

// Without it (before Node 20.16) the channel cannot be reached with no Node import.
describe.runIf('getBuiltinModule' in process)('diagnostics_channel', () => {
  it("carries each retry and the give-up, with only the error's name and code", async () => {
    const [retries, giveUps] = [listen('retry'), listen('give-up')];
    const error = Object.assign(new RangeError('secret'), { code: 'E_BUSY', token: 'secret' });
    await play(() => Promise.reject(error), { maxRetries: 2, jitter: false });
    const common = { client: 'retry', errorName: 'RangeError', errorCode: 'E_BUSY' };
    expect(retries).toStrictEqual([
      { ...common, attempt: 1, elapsed: 0, delay: 200 },
      { ...common, attempt: 2, elapsed: 200, delay: 400 },
    ]);
    expect(giveUps).toStrictEqual([{ ...common, attempt: 3, elapsed: 600, reason: 'exhausted' }]);
  });

  it.each([
    ['retry', 1],
    ['give-up', 0],
  ])('counts the first attempt into the time that %s carries', async (name, maxRetries) => {
    const messages = listen(name);
    await play((attempt) => pause(70).then(() => fail(attempt)), {
      maxRetries,
      onGiveUp: undefined,
    });
    expect(messages).toMatchObject([{ elapsed: 70 }]);
  });

  it('carries nothing for a first success, and no give-up for a recovery', async () => {
    const [retries, giveUps] = [listen('retry'), listen('give-up')];
    await play(succeedOn(1), { attemptTimeout: 100 });
    expect(retries).toEqual([]);
    await play(succeedOn(2));
    expect([retries.length, giveUps.length]).toEqual([1, 0]);
  });

  it("takes the code from an error's cause", async () => {
    const giveUps = listen('give-up');
    await play(() => Promise.reject(new TypeError('', { cause: { code: 'ECONNRESET' } })));
    expect(giveUps).toMatchObject([{ errorName: 'TypeError', errorCode: 'ECONNRESET' }]);
  });

  it.each([
    ['a result', () => ({ name: 'secret', code: 'secret' })],
    ['a thrown string', () => Promise.reject('secret')],
    ['a thrown null', () => Promise.reject(null)],
    ['a name and code that are not text', () => Promise.reject({ name: {}, code: {} })],
  ])('leaves out %s', async (_, operation) => {
    const retries = listen('retry');
    await play(operation, { maxRetries: 1, delay: 5, shouldRetry: () => true });
    expect(retries).toStrictEqual([{ client: 'retry', attempt: 1, elapsed: 0, delay: 5 }]);
  });

  it.each([
    ['not-transient', fail, () => ({ retryOn: RangeError })],
    ['total-timeout', fail, () => ({ totalTimeout: 100 })],
    ['callback-error', fail, () => ({ onRetry: fail })],
    ['aborted', hang, () => ({ signal: abortAfter(5) })],
  ])('carries %s, and no retry that never began', async (reason, operation, options) => {
    const [retries, giveUps] = [listen('retry'), listen('give-up')];
    await play(operation, options());
    expect(retries).toEqual([]);
    expect(giveUps).toMatchObject([{ attempt: 1, reason }]);
  });

  it('builds no message without a subscriber', async () => {
    const code = vi.fn();
    const operation = () => Promise.reject(Object.defineProperty({}, 'code', { get: code }));
    await play(operation);
    expect(code).not.toHaveBeenCalled();
    listen('give-up');
    await play(operation);
    expect(code).toHaveBeenCalled();
  });
});

it('retries on a runtime with no such channel', async () => {
  vi.resetModules();
  const { retry } = await import('../../src/core/retry.js');
  vi.stubGlobal('process', { ...process, getBuiltinModule: undefined });
  const call = retry(succeedOn(2), { delay: 5 });
  await vi.advanceTimersByTimeAsync(5);
  vi.unstubAllGlobals();
  expect(await call).toEqual({ attempt: 2 });
});
