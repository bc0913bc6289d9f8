// jsdom has XHR, but no fetch, Response or web streams.
const axios = require('axios');
const { attachRetry } = require('undaunted/axios');
const { serve } = require('./server.cjs');

function attached(options) {
  const api = axios.create({ adapter: 'xhr' });
  attachRetry(api, { initialDelay: 0, ...options });
  return api;
}

// jsdom logs each network error.
beforeEach(() => jest.spyOn(console, 'error').mockImplementation(() => {}));

test('axios rides out a 503 and a reset over XHR', async () => {
  const { url, bodies } = await serve(503, 'reset', 200);
  expect((await attached().put(url, 'abcd')).data).toEqual({ hit: 3 });
  expect(bodies).toEqual(['abcd', 'abcd', 'abcd']);
});

test('a POST is resent only under an idempotency key', async () => {
  const { url } = await serve(503, 503, 200);
  await expect(attached().post(url, 'a')).rejects.toBeInstanceOf(axios.AxiosError);
  expect((await attached({ idempotencyKey: true }).post(url, 'a')).data).toEqual({ hit: 3 });
});

test('attemptTimeout ends a request that hangs', async () => {
  const { url } = await serve('hang', 200);
  expect((await attached({ attemptTimeout: 500, maxRetries: 10 }).get(url)).status).toBe(200);
});

test('shouldRetry reads the body', async () => {
  const { url } = await serve(200);
  const shouldRetry = async ({ response }) => (await response.json()).hit < 2;
  expect((await attached({ shouldRetry }).get(url)).data).toEqual({ hit: 2 });
});
