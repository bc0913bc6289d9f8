// In a file of its own, since nock takes over the process's requests when it is imported.
import axios from 'axios';
import nock from 'nock';
import { retryInfo } from 'undaunted';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch } from 'undaunted/fetch';
import { afterEach, describe, expect, test } from 'vitest';

const ORIGIN = 'http://127.0.0.1:4000';
nock.disableNetConnect();
afterEach(() => nock.cleanAll());

const viaAxios = (adapter) => (options) => {
  const api = axios.create({ adapter, proxy: false, validateStatus: null });
  if (options) attachRetry(api, options);
  return (method, data) => api.request({ url: ORIGIN, method, data });
};

describe.each([
  ['axios over http', viaAxios('http')],
  ['axios over fetch', viaAxios('fetch')],
  [
    'fetch',
    (options) => (method, body) => (options ? wrapFetch(options) : fetch)(ORIGIN, { method, body }),
  ],
])('nock with %s', (_, create) => {
  test('each attempt takes one reply, and has the whole body', async () => {
    const scope = nock(ORIGIN).put('/', 'abc').twice().reply(503).put('/', 'abc').reply(200);
    const response = await create({ delay: 1 })('PUT', 'abc');
    expect([response.status, retryInfo(response).attempts]).toEqual([200, 3]);
    expect(scope.isDone()).toBe(true);
  });

  test('an error with the code of a network fault is retried', async () => {
    const fault = Object.assign(new Error('reset'), { code: 'ECONNRESET' });
    nock(ORIGIN).get('/').replyWithError(fault).get('/').reply(200);
    expect(retryInfo(await create({ delay: 1 })('GET')).attempts).toBe(2);
  });

  test('a POST is resent after a 429, and not after a 503', async () => {
    nock(ORIGIN).post('/').reply(429).post('/').reply(503);
    const response = await create({ delay: 1 })('POST', 'abc');
    expect(retryInfo(response)).toMatchObject({ attempts: 2, reason: 'unsafe-method' });
  });

  test("a request that matches no mock fails at once, with the bare client's error", async () => {
    nock(ORIGIN).get('/other').reply(200);
    const bare = await create()('GET').catch((error) => error);
    const ours = await create({ delay: 1 })('GET').catch((error) => error);
    expect([ours.name, ours.code, ours.message]).toEqual([bare.name, bare.code, bare.message]);
    expect(retryInfo(ours)).toMatchObject({ attempts: 1, reason: 'not-transient' });
  });
});
