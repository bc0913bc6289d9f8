import http from 'node:http';
import http2 from 'node:http2';
import { createRequire } from 'node:module';
import { PassThrough } from 'node:stream';
import axios, { Axios, AxiosError, CanceledError } from 'axios';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { attachRetry } from '../../src/axios.js';
import { wrapGlobalFetch } from '../../src/fetch.js';
import { retryInfo } from '../../src/index.js';
import { axiosMinor, failureOf, watched } from '../support/clients.js';
import { cut, endless, hang, listen, script, serve, stall } from '../support/server.js';
import { fakeWaits, until } from '../support/waits.js';

async function setUp(steps, policy = {}, defaults = {}) {
  const server = await serve(...steps);
  const api = axios.create({ baseURL: server.url, proxy: false, ...defaults });
  const { options, seen } = watched(policy);
  return { api, detach: attachRetry(api, options), seen, ...server };
}

/** An adapter that answers with the statuses in turn. */
const stub = (...statuses) =>
  vi.fn(async (config) => ({ status: statuses.shift() ?? 503, data: { n: 1 }, config }));

describe('attaching', () => {
  it('again replaces the first policy', async () => {
    const { api, hits, detach } = await setUp([503], { maxRetries: 9 });
    attachRetry(api, { initialDelay: 0 });
    detach();
    await failureOf(api.get('/'));
    expect(hits).toHaveLength(4);
  });

  it('can be undone', async () => {
    const { api, hits, detach } = await setUp([503]);
    detach();
    await failureOf(api.get('/'));
    expect(hits).toHaveLength(1);
  });

  it("is undone without harm to another's interceptor after a clear()", async () => {
    const { api, detach } = await setUp([200]);
    const mine = vi.fn((config) => config);
    api.interceptors.request.clear();
    api.interceptors.request.use(mine);
    detach();
    await api.get('/');
    expect(mine).toHaveBeenCalledOnce();
  });

  it('works on the default export and on a bare Axios', async () => {
    for (const api of [axios, new Axios({ adapter: 'http' })]) {
      const { url } = await serve(503, 200);
      onTestFinished(attachRetry(api, { initialDelay: 0 }));
      expect((await api.get(url, { proxy: false })).status).toBe(200);
    }
  });

  it('defines nothing on Object.prototype, even for an instant', async () => {
    vi.resetModules();
    const copy = await import('../../src/axios.js');
    const spies = [vi.spyOn(Object, 'defineProperty'), vi.spyOn(Reflect, 'defineProperty')];
    const before = Reflect.ownKeys(Object.prototype);
    const api = axios.create({ proxy: false });
    copy.attachRetry(api, { initialDelay: 0 });
    expect((await api.get((await serve(503, 200)).url)).data).toBe('body of 200');
    const targets = spies.flatMap(({ mock }) => mock.calls.map(([target]) => target));
    expect(targets.includes(Object.prototype)).toBe(false);
    expect(Reflect.ownKeys(Object.prototype)).toEqual(before);
  });

  it('sends through the copy of axios that made the instance, and not the one it imports', async () => {
    const other = createRequire(import.meta.url)('axios');
    expect(other.AxiosError).not.toBe(AxiosError);
    const api = other.create({ proxy: false });
    attachRetry(api, { initialDelay: 0 });
    const { url, hits } = await serve(503);
    expect(await failureOf(api.get(url))).toBeInstanceOf(other.AxiosError);
    expect(hits).toHaveLength(4);
  });

  it('does not reach a child of create()', async () => {
    const { api, hits } = await setUp([503]);
    await failureOf(api.create().get('/'));
    expect(hits).toHaveLength(1);
  });

  it.each([undefined, {}, fetch])('refuses %o', (value) => {
    expect(() => attachRetry(value as never)).toThrow(/attachRetry\(\) takes an axios instance/);
  });
});

describe('below the interceptors', () => {
  it.each(['before', 'after'])('runs those added %s it once', async (when) => {
    const { url } = await serve(503, 503, { body: '{"ok":true}' });
    const api = axios.create({ proxy: false });
    const request = vi.fn(async (config) => config);
    const unwrap = vi.fn((response) => response.data);
    if (when === 'after') attachRetry(api, { initialDelay: 0 });
    api.interceptors.request.use(request);
    api.interceptors.response.use(unwrap);
    if (when === 'before') attachRetry(api, { initialDelay: 0 });
    expect(await api.get(url)).toEqual({ ok: true });
    expect([request.mock.calls.length, unwrap.mock.calls.length]).toEqual([1, 1]);
  });

  it('runs transforms once, so that the request does not drift', async () => {
    const { api, url, hits } = await setUp([503, 200]);
    const transformResponse = vi.fn((data) => data.length);
    const { data } = await api.put(
      'b',
      { a: 1 },
      {
        baseURL: `${url}/v1/`,
        params: { q: 'x y' },
        auth: { username: 'u', password: 'p' },
        transformRequest: (body) => JSON.stringify(body),
        transformResponse,
      },
    );
    const [first, second] = hits.map(({ url, headers, body }) => ({
      url,
      headers,
      body: `${body}`,
    }));
    expect(second).toEqual(first);
    expect(first).toMatchObject({ url: '/v1/b?q=x+y', body: '{"a":1}' });
    expect([data, transformResponse.mock.calls.length]).toEqual(['body of 200'.length, 1]);
  });

  it.each(['replaces', 'wraps'])('retries, once over, when one %s the adapter', async (how) => {
    const adapter = stub();
    const api = axios.create({ adapter });
    const replace = (config) => {
      const inner = how === 'wraps' ? config.adapter : adapter;
      return Object.assign(config, { adapter: (sent) => inner(sent) });
    };
    api.interceptors.request.use(replace);
    attachRetry(api, { initialDelay: 0 });
    api.interceptors.request.use(replace);
    await api.get('/');
    expect(adapter).toHaveBeenCalledTimes(4);
  });

  it('calls the adapter in the same tick, as bare axios does', async () => {
    const adapter = stub(200);
    const api = axios.create({ adapter });
    attachRetry(api);
    const call = api.get('/');
    expect(adapter).toHaveBeenCalledOnce();
    await call;
  });

  it('does not multiply when error.config is sent again, and keeps its key', async () => {
    const { api, hits } = await setUp([503], { idempotencyKey: true, attemptTimeout: 60_000 });
    const { config } = await failureOf(api.post('/', 'pay'));
    await failureOf(api.request(config));
    expect(hits).toHaveLength(8);
    expect(new Set(hits.map(({ headers }) => headers['idempotency-key'])).size).toBe(1);
  });
});

describe('outcomes', () => {
  it('retries a status that validateStatus accepts', async () => {
    const { api } = await setUp([503, 200]);
    expect((await api.get('/', { validateStatus: () => true })).status).toBe(200);
  });

  it('rejects with an error that serialises as the bare one does', async () => {
    const { api, detach } = await setUp([{ status: 500, body: '{"why":"down"}' }]);
    const error = await failureOf(api.get('/'));
    detach();
    const bare = await failureOf(api.get('/'));
    const json = (each) => ({ ...JSON.parse(JSON.stringify(each)), stack: undefined });
    expect(error).toBeInstanceOf(AxiosError);
    expect(json(error)).toEqual(json(bare));
    expect(error.response.data).toEqual({ why: 'down' });
    expect(error.response.config).toBe(error.config);
    expect(error.config.transformRequest).toEqual(bare.config.transformRequest);
    expect(retryInfo(error)).toMatchObject({ attempts: 4, reason: 'exhausted' });
    expect(retryInfo(error.response)).toBe(retryInfo(error));
  });

  it("times out with the user's own AxiosError", async () => {
    const { api, hits } = await setUp([hang], { totalTimeout: 1000 });
    fakeWaits();
    const failing = failureOf(api.get('/a'));
    await until(() => hits.length);
    await vi.advanceTimersByTimeAsync(1000);
    const error = await failing;
    expect(error).toBeInstanceOf(AxiosError);
    expect(error).toMatchObject({ code: 'ETIMEDOUT', config: { url: '/a' } });
    expect(error.config.signal).toBeUndefined();
  });

  it("applies axios's own timeout to each attempt", async () => {
    const { api, seen } = await setUp([hang, 200], { maxRetries: 50 });
    expect((await api.get('/', { timeout: 100 })).status).toBe(200);
    expect(seen.delays.length).toBeGreaterThan(0);
  });

  it('keeps the hint of a response whose body was cut', async () => {
    const answer = { status: 429, headers: { 'retry-after': '3600' }, body: 'slow down' };
    const { api, seen } = await setUp([cut(answer, 3), 200]);
    await failureOf(api.get('/'));
    expect(seen.reasons).toEqual(['retry-after-too-long']);
  });

  it('obeys the longest of repeated Retry-After headers', async () => {
    const { api, seen } = await setUp([{ status: 503, headers: { 'retry-after': ['0', '99'] } }]);
    await failureOf(api.get('/'));
    expect(seen.reasons).toEqual(['retry-after-too-long']);
  });

  it('obeys the longest of them when the body stalls, too', async () => {
    const answer = stall({ status: 503, headers: { 'retry-after': ['0', '99'] } });
    const { api, seen } = await setUp([answer], { attemptTimeout: 200 });
    await failureOf(api.get('/'));
    expect(seen).toEqual({ delays: [], reasons: ['retry-after-too-long'] });
  });

  it.each([{ maxBodyLength: 2 }, { maxContentLength: 2 }])('is final for %j', async (limit) => {
    const { api, seen } = await setUp([200]);
    const error = await failureOf(api.put('/', 'too long', limit));
    expect(error.message).toContain(Object.keys(limit)[0]);
    expect(seen).toEqual({ delays: [], reasons: ['not-transient'] });
  });

  it.each(['ENOTFOUND', 'EAI_AGAIN'])('retries even a POST after %s', async (code) => {
    const { api, url, hits } = await setUp([200]);
    const failures = [Object.assign(new Error(code), { code })];
    const lookup = (_, { all }, done) =>
      done(failures.pop() ?? null, all ? [{ address: '127.0.0.1', family: 4 }] : '127.0.0.1', 4);
    const httpAgent = new http.Agent({ lookup });
    await api.post(url.replace('127.0.0.1', 'api.test'), 'pay', { httpAgent });
    expect([failures.length, hits.length]).toEqual([0, 1]);
  });

  it('frees a discarded stream under maxContentLength', async () => {
    const { api, hits } = await setUp([endless(503), 200]);
    const httpAgent = new http.Agent({ maxSockets: 1 });
    await api.get('/', { responseType: 'stream', maxContentLength: 2 ** 30, httpAgent });
    await until(() => hits[0].socket.destroyed);
    expect(hits).toHaveLength(2);
  });

  it('hands over the very stream that axios gave when nothing looked into it', async () => {
    const { api } = await setUp([503, 200]);
    const { data } = await api.get('/', { responseType: 'stream' });
    expect(data).toBeInstanceOf(http.IncomingMessage);
  });

  it('shows callbacks the data of a mock that is already parsed', async () => {
    const read = [];
    const shouldRetry = async ({ response }) => void read.push(await response.json());
    const { api } = await setUp([], { shouldRetry }, { adapter: stub(503, 200) });
    await api.get('/');
    expect(read).toEqual([{ n: 1 }, { n: 1 }]);
  });
});

describe('cancelToken', () => {
  it.each([{}, { attemptTimeout: 60_000 }])('ends a wait with its reason: %j', async (policy) => {
    const { api, hits, seen } = await setUp([503], { delay: 600_000, ...policy });
    const { token, cancel } = axios.CancelToken.source();
    const failing = failureOf(api.get('/', { cancelToken: token }));
    await until(() => seen.delays.length);
    cancel('enough');
    expect(await failing).toBe(token.reason);
    expect(token.reason).toBeInstanceOf(CanceledError);
    expect([hits.length, seen.reasons]).toEqual([1, ['aborted']]);
  });

  it('leaves the signal beside it working', async () => {
    const controller = new AbortController();
    const { api } = await setUp([503], { delay: 600_000, onRetry: () => controller.abort() });
    const config = { cancelToken: axios.CancelToken.source().token, signal: controller.signal };
    expect(await failureOf(api.get('/', config))).toBeInstanceOf(CanceledError);
  });
});

it.runIf(axiosMinor >= 13)('resends a POST that was refused over HTTP/2', async () => {
  const hits = [];
  const { url } = await listen(http2.createServer(script([429, 200], hits)));
  const api = axios.create({ httpVersion: 2, proxy: false });
  attachRetry(api, { initialDelay: 0 });
  expect((await api.post(url, 'pay')).status).toBe(200);
  expect(hits.map(({ body }) => `${body}`)).toEqual(['pay', 'pay']);
});

describe('defaults.retry', () => {
  it.each([
    [{ maxRetries: 5 }, { maxAttempts: 2 }, 2],
    [{ maxAttempts: 6 }, { maxRetries: 1 }, 2],
    [{ maxRetries: 1 }, { maxRetries: undefined }, 2],
    [{ statuses: [404] }, 5, 1],
    [1, { factor: 3 }, 2],
    [1, true, 2],
    [5, false, 1],
    [false, undefined, 1],
    [false, true, 4],
    [false, 1, 2],
    [false, {}, 1],
    [false, { attemptTimeout: 1000 }, 1],
    [false, { maxRetries: 1 }, 2],
    [false, { maxAttempts: 3 }, 3],
  ])('%j under a request with %j sends %i', async (defaults, retry, sent) => {
    const adapter = stub();
    const { api } = await setUp([], {}, { adapter, retry: defaults });
    await api.get('/', { retry });
    expect(adapter).toHaveBeenCalledTimes(sent);
  });
});

describe("another library's leftover key", () => {
  it.each([
    [{ 'axios-retry': { retries: 0 } }, 1],
    [{ raxConfig: { retry: 1 } }, 2],
    [{ 'axios-retry': { retries: 2 }, raxConfig: { retry: 1 } }, 2],
    [{ 'axios-retry': { retries: 0 }, retry: 5 }, 1],
    [{ 'axios-retry': { retries: 2 }, retry: false }, 1],
    [{ 'axios-retry': { retries: 1 }, retry: { maxAttempts: 6 } }, 2],
    [{ 'axios-retry': { retries: 9 } }, 4],
    [{ 'axios-retry': { retries: 'many' }, raxConfig: null }, 4],
    [{ 'axios-retry': {} }, 4],
  ])('can only lower the retries: %j sends %i', async (config, sent) => {
    const adapter = stub();
    const { api } = await setUp([], {}, { adapter });
    await api.get('/', config);
    expect(adapter).toHaveBeenCalledTimes(sent);
  });
});

it.each([
  ["axios-mock-adapter's", { responseURL: '/a' }, 4],
  ['one with another URL', { responseURL: '/b' }, 1],
  ['an unknown', { responseURL: '/a', id: 1 }, 1],
])("a POST's 429 from %s request is sent as often as is safe", async (_, request, sent) => {
  const adapter = vi.fn(async (config) => ({ status: 429, config, request }));
  const { api } = await setUp([], {}, { adapter });
  await api.post('/a');
  expect(adapter).toHaveBeenCalledTimes(sent);
});

describe('changing the request', () => {
  it('lets a new token win over auth, and keeps auth from another origin', async () => {
    const mirror = await serve(200);
    const changes = [{ headers: { Authorization: 'Bearer new' } }, { url: `${mirror.url}/m` }];
    const { api, hits } = await setUp([503], { beforeRetry: () => changes.shift() });
    await api.get('/', { auth: { username: 'u', password: 'p' }, params: { key: 'secret' } });
    expect(
      [...hits, ...mirror.hits].map(({ url, headers }) => [url, headers.authorization]),
    ).toEqual([
      ['/?key=secret', 'Basic dTpw'],
      ['/?key=secret', 'Bearer new'],
      ['/m', undefined],
    ]);
  });

  it("keeps a URL's user and the sensitiveHeaders from another origin, but not the query", async () => {
    const [{ url }, mirror] = [await serve(503), await serve(200)];
    const beforeRetry = ({ request }) => ({
      url: Object.assign(new URL(request.url), { host: new URL(mirror.url).host }),
    });
    const { api } = await setUp([], { beforeRetry }, { baseURL: url.replace('//', '//bob:pw@') });
    const headers = { 'X-Tenant': 'mine', 'X-Trace': 't' };
    await api.get('/file', { params: { v: 2 }, headers, sensitiveHeaders: ['X-Tenant'] });
    const [hit] = mirror.hits;
    expect([hit.url, hit.headers['x-trace']]).toEqual(['/file?v=2', 't']);
    expect([hit.headers.authorization, hit.headers['x-tenant']]).toEqual([undefined, undefined]);
  });

  it.each([{ username: 'u', password: 'pä€' }, { username: 'sk_key' }])(
    'shows callbacks the header that is sent for auth: %j',
    async (auth) => {
      const key = vi.fn(({ headers }) => headers.get('authorization'));
      const { api, hits } = await setUp([503, 200], { key });
      await api.get('/', { auth, headers: { Authorization: 'Bearer overruled' } });
      expect(hits[0].headers.authorization).toMatch(/^Basic /);
      expect(key).toHaveReturnedWith(hits[0].headers.authorization);
    },
  );

  it("transforms a factory's object as it would the request's own", async () => {
    const { api, hits } = await setUp([503, 200]);
    await api.put('/', undefined, { retry: { body: () => ({ try: hits.length }) } });
    expect(hits.map(({ body }) => `${body}`)).toEqual(['{"try":0}', '{"try":1}']);
    expect(hits[1].headers['content-type']).toBe('application/json');
  });

  it('replays the form that putForm builds', async () => {
    const { api, hits } = await setUp([503, 200]);
    await api.putForm('/', { name: 'value' });
    expect(`${hits[1].body}`).toContain('name="name"\r\n\r\nvalue');
    expect(hits[1].body).toEqual(hits[0].body);
  });

  it('records nothing when no retry is possible', async () => {
    const adapter = stub(200);
    const { api } = await setUp([], {}, { adapter });
    const data = new PassThrough();
    await api.put('/', data, { retry: false });
    expect(adapter.mock.calls[0][0].data).toBe(data);
  });
});

describe.runIf(axiosMinor >= 7)('over a wrapped global fetch', () => {
  it.each([
    [{}, 3],
    [{ retry: false }, 1],
    ...(axiosMinor >= 12 ? [[{ onUploadProgress() {} }, 3]] : []),
  ])('the outermost rules: %j', async (config, sent) => {
    onTestFinished(wrapGlobalFetch({ initialDelay: 0 }));
    const { api, hits } = await setUp([503], { maxRetries: 2 }, { adapter: 'fetch' });
    await failureOf(api.put('/', 'x', config));
    expect(hits).toHaveLength(sent);
  });
});
