import { Readable } from 'node:stream';
import axios from 'axios';
import { Client, Pool } from 'undici';
import { describe, expect, it, onTestFinished } from 'vitest';
import { attachRetry } from '../../src/axios.js';
import { wrapFetch } from '../../src/fetch.js';
import { createFailover } from '../../src/index.js';
import { retryInterceptor } from '../../src/undici.js';
import { clients, failureOf } from '../support/clients.js';
import { closedPort, cut, serve } from '../support/server.js';

const urlsOf = ({ hits }) => hits.map(({ url }) => url);

describe.each(clients)('$name', (client) => {
  it('matches base URLs on whole segments, with or without a trailing slash', async () => {
    const [a, b] = [await serve(200), await serve(200)];
    for (const [first, second] of [
      ['/', ''],
      ['', '/'],
    ]) {
      const failover = createFailover([`${b.url}/api${first}`, `${a.url}/v1${second}`]);
      const send = client.create({ failover });
      for (const path of ['/v1', '/v1/a%2Fb?c=1', '/v10']) await (await send(a.url + path)).text();
      expect(urlsOf(b).slice(-2)).toEqual(['/api', '/api/a%2Fb?c=1']);
    }
    expect(urlsOf(a)).toEqual(['/v10', '/v10']);
  });

  it('moves on with the whole body, and gives each endpoint only its own secrets', async () => {
    const [a, b, dead] = [await serve(503), await serve(200), await closedPort()];
    const failover = createFailover([
      dead,
      { url: a.url, headers: { 'x-region': 'a' } },
      { url: b.url, headers: { authorization: 'b' } },
    ]);
    const init = { method: 'PUT', body: 'data', headers: { authorization: 'a', cookie: 'a' } };
    // A wait would outlast the test.
    const result = await client.create({ failover, delay: 60_000 })(`${a.url}/x`, init);
    expect(await result.text()).toBe('body of 200');
    const seen = [...a.hits, ...b.hits].map(({ headers, body }) => [
      `http://${headers.host}`,
      [headers.authorization, headers.cookie, headers['x-region'], `${body}`],
    ]);
    expect(seen).toEqual([
      [a.url, ['a', 'a', 'a', 'data']],
      [b.url, ['b', undefined, undefined, 'data']],
    ]);
  });

  it('resumes a download at the endpoint that served its start', async () => {
    const headers = { etag: '"1"', 'accept-ranges': 'bytes' };
    const rest = { status: 206, headers: { ...headers, 'content-range': 'bytes 3-5/6' } };
    const a = await serve(503, 200);
    const b = await serve(cut({ headers, body: 'abcdef' }, 3, 10), 503, { ...rest, body: 'def' });
    const send = client.create({
      failover: createFailover([a.url, { url: b.url, headers: { 'x-region': 'b' } }]),
      resume: true,
      delay: 0,
    });
    expect(await (await send(a.url, { stream: true })).text()).toBe('abcdef');
    expect(b.hits[2].headers).toMatchObject({ range: 'bytes=3-', 'x-region': 'b' });
    expect(a.hits).toHaveLength(1);
  });
});

it.each([false, true])(
  "moves axios's baseURL and params, and its auth if shareCredentials is %s",
  async (shareCredentials) => {
    const [a, b] = [await serve(503), await serve(200)];
    const auth = { username: 'ann', password: 'secret' };
    const api = axios.create({ baseURL: `${a.url}/v1`, params: { page: 2 }, auth, proxy: false });
    const endpoints = [`${a.url}/v1`, { url: `${b.url}/v2`, headers: { 'x-region': 'b' } }];
    attachRetry(api, { failover: createFailover(endpoints, { shareCredentials }) });
    const { config } = await api.get('orders?sort=id', { params: { q: 'a b' } });
    expect(urlsOf(b)).toEqual([a.hits[0].url.replace('/v1', '/v2')]);
    expect(b.hits[0].url).toBe('/v2/orders?sort=id&page=2&q=a+b');
    expect('authorization' in b.hits[0].headers).toBe(shareCredentials);
    expect([config.url, config.headers.has('x-region')]).toEqual(['orders?sort=id', false]);
  },
);

it.each([
  ['text', () => 'data', {}],
  ['text, with no retries', () => 'data', { maxRetries: 0 }],
  ['text too long to record', () => 'data', { maxBufferSize: 1 }],
  ['a stream', () => Readable.toWeb(Readable.from([Buffer.from('data')])), {}],
  ['nothing', () => undefined, {}],
])("moves a Request's first attempt with its body of %s", async (_, make, options) => {
  const [a, b] = [await serve(200), await serve(200)];
  const body = make();
  const request = new Request(a.url, { method: 'POST', body, duplex: 'half' } as RequestInit);
  await (await wrapFetch({ failover: createFailover([b.url, a.url]), ...options })(request)).text();
  expect(b.hits.map((hit) => [hit.method, `${hit.body}`])).toEqual([['POST', body ? 'data' : '']]);
});

it("does not take a redirect's hint for the endpoint's own", async () => {
  const other = await serve({ status: 429, headers: { 'retry-after': '3600' } });
  const a = await serve({ status: 302, headers: { location: other.url } }, 200);
  const b = await serve(200);
  const send = wrapFetch({ failover: createFailover([a.url, b.url]) });
  for (const _ of [1, 2]) await (await send(a.url)).text();
  expect([a.hits.length, b.hits.length]).toEqual([2, 1]);
});

describe.each([Client, Pool])('an undici $name', (Dispatcher) => {
  it.each([false, true])('is refused, if the request names its origin: %s', async (isNamed) => {
    const [a, b] = [await serve(200), await serve(200)];
    const failover = createFailover([{ url: b.url, headers: { authorization: 'b' } }, a.url]);
    const dispatcher = new Dispatcher(a.url).compose(retryInterceptor({ failover }));
    onTestFinished(() => dispatcher.destroy());
    const request = { method: 'GET', path: '/', ...(isNamed && { origin: a.url }) };
    const error = await failureOf(dispatcher.request(request));
    expect(error.message).toMatch(/cannot leave the one origin of a Client or Pool/);
    await dispatcher.close();
    expect([a.hits, b.hits]).toEqual([[], []]);
  });
});
