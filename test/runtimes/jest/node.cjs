// Jest runs this in a realm of its own, where Node's errors and buffers fail `instanceof`.
const { Readable } = require('node:stream');
const axios = require('axios');
const { Agent, request } = require('undici-7');
const { attachRetry } = require('undaunted/axios');
const { wrapFetch, wrapGlobalFetch } = require('undaunted/fetch');
const { retryInterceptor } = require('undaunted/undici');
const { serve } = require('./server.cjs');

const options = { initialDelay: 0 };
const upload = () => Readable.from([Buffer.from('ab'), Buffer.from('cd')]);

test('axios replays a stream through a 503 and a reset', async () => {
  const { url, bodies } = await serve(503, 'reset', 200);
  const api = axios.create({ proxy: false });
  attachRetry(api, options);
  expect((await api.put(url, upload())).data).toEqual({ hit: 3 });
  expect(bodies).toEqual(['abcd', 'abcd', 'abcd']);
});

test('fetch replays a Request through a 503 and a reset', async () => {
  const { url, bodies } = await serve(503, 'reset', 200);
  const response = await wrapFetch(options)(new Request(url, { method: 'PUT', body: 'abcd' }));
  expect(await response.json()).toEqual({ hit: 3 });
  expect(bodies).toEqual(['abcd', 'abcd', 'abcd']);
});

test('undici replays a stream through a 503 and a reset', async () => {
  const { url, bodies } = await serve(503, 'reset', 200);
  const dispatcher = new Agent().compose(retryInterceptor(options));
  const { body } = await request(url, { dispatcher, method: 'PUT', body: upload() });
  expect(await body.json()).toEqual({ hit: 3 });
  expect(bodies).toEqual(['abcd', 'abcd', 'abcd']);
});

test('a spy on the global fetch sees each attempt, and can be restored', async () => {
  const { url } = await serve(503, 200);
  const original = fetch;
  const spy = jest.spyOn(globalThis, 'fetch');
  const restore = wrapGlobalFetch(options);
  expect((await fetch(url)).status).toBe(200);
  expect(spy).toHaveBeenCalledTimes(2);
  restore();
  spy.mockRestore();
  expect(fetch).toBe(original);
});
