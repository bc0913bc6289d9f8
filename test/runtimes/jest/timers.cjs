// Runs in both of Jest's environments.
const axios = require('axios');
const MockAdapter = require('axios-mock-adapter');
const { createCooldown, retry, retryInfo } = require('undaunted');
const { attachRetry } = require('undaunted/axios');
const { wrapFetch } = require('undaunted/fetch');

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

/** Checks that each further call of `mock` comes after exactly its wait. */
async function expectWaits(mock, waits) {
  for (const [index, wait] of waits.entries()) {
    await jest.advanceTimersByTimeAsync(wait - 1);
    expect(mock).toHaveBeenCalledTimes(index + 1);
    await jest.advanceTimersByTimeAsync(1);
    expect(mock).toHaveBeenCalledTimes(index + 2);
  }
}

function mockedApi(options) {
  const api = axios.create();
  attachRetry(api, options);
  const reply = jest.fn(() => [200, 'ok']);
  new MockAdapter(api).onGet().reply(reply);
  return { api, reply };
}

test('retry() waits on fake timers, and leaves none behind', async () => {
  const error = new Error('down');
  const operation = jest.fn().mockRejectedValue(error);
  const options = { maxRetries: 2, initialDelay: 60_000, jitter: false };
  const call = retry(operation, options).catch((error) => error);
  await expectWaits(operation, [60_000, 120_000]);
  expect(await call).toBe(error);
  expect(retryInfo(error)).toEqual({ attempts: 3, waited: 180_000, reason: 'exhausted' });
  expect(jest.getTimerCount()).toBe(0);
});

test('totalTimeout runs on the fake clock', async () => {
  const call = retry(() => new Promise(() => {}), { totalTimeout: 60_000 }).catch((error) => error);
  await jest.advanceTimersByTimeAsync(60_000);
  expect((await call).name).toBe('TimeoutError');
});

test('an abort ends a wait', async () => {
  const controller = new AbortController();
  const operation = jest.fn().mockRejectedValue(new Error('down'));
  const call = retry(operation, { signal: controller.signal }).catch((error) => error);
  await jest.advanceTimersByTimeAsync(1);
  controller.abort();
  expect(await call).toBe(controller.signal.reason);
  expect(jest.getTimerCount()).toBe(0);
});

test.each([
  ['on its own', {}],
  ['under a cool-down', { cooldown: createCooldown() }],
])('axios obeys Retry-After %s', async (_, options) => {
  const { api, reply } = mockedApi({ jitter: false, ...options });
  reply.mockReturnValueOnce([429, '', { 'Retry-After': '30' }]);
  const call = api.get('/');
  await expectWaits(reply, [30_000]);
  expect((await call).data).toBe('ok');
});

test('shouldRetry reads the body of a mocked axios response', async () => {
  const shouldRetry = async ({ response }) => (await response.json()).pending;
  const { api, reply } = mockedApi({ shouldRetry, delay: 1000 });
  reply.mockReturnValueOnce([200, { pending: true }]).mockReturnValue([200, { pending: false }]);
  const call = api.get('/');
  await expectWaits(reply, [1000]);
  expect((await call).data).toEqual({ pending: false });
});

test('a mocked fetch that gives plain objects is retried', async () => {
  const ok = { ok: true, status: 200 };
  const fetch = jest
    .fn()
    .mockRejectedValueOnce(new TypeError('Failed to fetch'))
    .mockResolvedValueOnce({ ok: false, status: 503 })
    .mockResolvedValue(ok);
  const call = wrapFetch(fetch, { jitter: false })('/a', { headers: [['accept', 'text/plain']] });
  await expectWaits(fetch, [200, 400]);
  expect(await call).toBe(ok);
});
