// Each plugin is attached before and after `attachRetry`, and compared with an instance without it.
import { createRequire } from 'node:module';
import { aws4Interceptor } from 'aws4-axios';
import axios from 'axios';
import { createAuthRefresh } from 'axios-auth-refresh';
import { setupCache } from 'axios-cache-interceptor';
import applyCaseConverter from 'axios-case-converter';
import { wrapper as withCookies } from 'axios-cookiejar-support';
import * as logger from 'axios-logger';
import rateLimit from 'axios-rate-limit';
import { CookieJar } from 'tough-cookie';
import { CooldownError, createCooldown, retryInfo } from 'undaunted';
import { attachRetry } from 'undaunted/axios';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { hang, reset, serve } from '../support/server.ts';

const require = createRequire(import.meta.url);
const debugLog = require('axios-debug-log');

const json = (value, status = 200) => ({
  status,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(value),
});
const onWire = ({ method, url, headers, body }) => ({ method, url, headers, body: String(body) });
const caught = (call) => call.then(expect.unreachable, (error) => error);

const sign = (api) =>
  api.interceptors.request.use(
    aws4Interceptor({
      instance: api,
      options: { region: 'nowhere', service: 'execute-api' },
      credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
    }),
  );

function useJar(api) {
  api.defaults.jar = new CookieJar();
  api.defaults.jar.setCookieSync('session=1', 'http://127.0.0.1');
  withCookies(api);
}

function useLogger(api, write = () => {}) {
  const config = { logger: write, data: false };
  api.interceptors.request.use((request) => logger.requestLogger(request, config));
  api.interceptors.response.use(
    (response) => logger.responseLogger(response, config),
    (error) => logger.errorLogger(error, config),
  );
}

const PLUGINS = {
  'axios-cookiejar-support': useJar,
  'axios-debug-log': (api) => debugLog.addLogger(api, () => {}),
  'aws4-axios': sign,
  'axios-cache-interceptor': setupCache,
  'axios-rate-limit': (api) => rateLimit(api, { maxRequests: 100, perMilliseconds: 10 }),
  'axios-auth-refresh': (api) => createAuthRefresh(api, async () => {}),
  'axios-case-converter': applyCaseConverter,
  'axios-logger': useLogger,
  'an async interceptor': (api) =>
    api.interceptors.request.use(async (config) => {
      await new Promise(setImmediate);
      return { ...config, headers: config.headers.concat({ 'x-token': 'abc' }) };
    }),
};
// aws4-axios cannot sign after axios-case-converter, with or without retries.
const TOGETHER = Object.values(PLUGINS).filter((plugin) => plugin !== applyCaseConverter);
PLUGINS['all that work together'] = (api) => TOGETHER.map((plugin) => plugin(api));

describe.each(['before', 'after'])('a plugin added %s attachRetry', (order) => {
  /** `options` of `null` leave the retries out. */
  function create(plugin, options) {
    const api = axios.create({ proxy: false });
    if (order === 'before') plugin(api);
    if (options !== null) attachRetry(api, { delay: 1, ...options });
    if (order === 'after') plugin(api);
    return api;
  }

  describe.each(Object.entries(PLUGINS))('%s', (_, plugin) => {
    const outcomeOf = ({ status, data, code, message, config, response }) => ({
      status,
      data: data ?? response?.data,
      code,
      message,
      sent: config.data,
    });

    test.each([
      ['get', {}],
      ['put', {}],
      ['put', { attemptTimeout: 60_000 }],
    ])("each attempt of a %s is the bare instance's request: %j", async (method, options) => {
      // A signature holds the time.
      vi.useFakeTimers({ toFake: ['Date'] });
      onTestFinished(() => vi.useRealTimers());
      const answer = json({ user_name: 'a' });
      const { url, hits } = await serve(answer, answer, 503, reset, answer);
      const data = method === 'put' ? { userName: 'a' } : undefined;
      const call = (api) => api.request({ method, url, params: { pageSize: 1 }, data });

      const bare = await call(create(plugin, null));
      const atOnce = await call(create(plugin, options));
      const retried = await call(create(plugin, options));
      expect(hits.map(onWire)).toEqual(Array(5).fill(onWire(hits[0])));
      expect([atOnce, retried].map(outcomeOf)).toEqual([bare, bare].map(outcomeOf));
      expect(retryInfo(retried).attempts).toBe(3);
    });

    test("the last failure is the bare instance's error", async () => {
      const { url, hits } = await serve(json({ error_code: 'busy' }, 503));
      const bare = await caught(create(plugin, null).get(url));
      const ours = await caught(create(plugin).get(url));
      expect(ours).toBeInstanceOf(axios.AxiosError);
      expect(outcomeOf(ours)).toEqual(outcomeOf(bare));
      expect(retryInfo(ours)).toMatchObject({ attempts: 4, reason: 'exhausted' });
      expect(hits).toHaveLength(1 + 4);
    });

    test.each(['attemptTimeout', 'totalTimeout'])('it copes with our %s', async (option) => {
      const { url } = await serve(hang);
      const error = await caught(create(plugin, { [option]: 20, maxRetries: 0 }).get(url));
      expect(error).toMatchObject({ isAxiosError: true, code: 'ETIMEDOUT' });
    });

    test('it copes with a CooldownError, and the URL works after the hold', async () => {
      const { url } = await serve({ status: 429, headers: { 'retry-after': 120 } }, 200);
      const cooldown = createCooldown();
      const api = create(plugin, { cooldown });
      await caught(api.get(`${url}/a`));
      expect(await caught(api.get(`${url}/b`))).toBeInstanceOf(CooldownError);
      cooldown.clear();
      expect((await api.get(`${url}/b`)).status).toBe(200);
    });
  });

  describe('axios-cookiejar-support', () => {
    test('a retry carries the cookie that the failed response set', async () => {
      const { url, hits } = await serve({ status: 503, headers: { 'set-cookie': 'lb=b' } }, 200);
      await create(useJar).get(url);
      expect(hits.map(({ headers }) => headers.cookie)).toEqual(['session=1', 'session=1; lb=b']);
    });

    test('its create() still gives a child the jar', async () => {
      const { url, hits } = await serve(503, 200);
      const child = create(useJar).create({ jar: new CookieJar() });
      child.defaults.jar.setCookieSync('child=1', url);
      attachRetry(child, { delay: 1 });
      await child.get(url);
      expect(hits.map(({ headers }) => headers.cookie)).toEqual(['child=1', 'child=1']);
    });
  });

  test.each([
    ['axios-debug-log', debugLog.addLogger],
    ['axios-logger', useLogger],
  ])('%s writes what it would for one request', async (_, addLogger) => {
    const { url } = await serve(200, 503, 200);
    async function linesOf(options) {
      const write = vi.fn();
      await create((api) => addLogger(api, write), options).get(url);
      return write.mock.calls;
    }
    const bare = await linesOf(null);
    expect(bare).toHaveLength(2);
    expect(await linesOf()).toEqual(bare);
  });

  describe('axios-cache-interceptor', () => {
    test('concurrent calls share one run of retries, and its result is cached', async () => {
      const { url, hits } = await serve(503, 503, 200);
      const api = create(setupCache);
      const responses = await Promise.all([api.get(url), api.get(url)]);
      responses.push(await api.get(url));
      expect(responses.map(({ cached }) => cached)).toEqual([false, true, true]);
      expect(hits).toHaveLength(3);
    });

    test('a URL is free again after a timeout', async () => {
      let answer = false;
      const { url } = await serve((res) => answer && res.end());
      const api = create(setupCache);
      const retry = { attemptTimeout: 20, maxRetries: 1 };
      expect((await caught(api.get(url, { retry }))).code).toBe('ETIMEDOUT');
      answer = true;
      expect((await api.get(url)).status).toBe(200);
    });

    test('staleIfError answers once the retries are used up', async () => {
      const stale = { body: 'old', headers: { etag: '"1"', 'cache-control': 'max-age=60' } };
      const { url, hits } = await serve(stale, 503);
      const api = create((api) => setupCache(api, { staleIfError: true }));
      await api.get(url);
      vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 61_000 });
      onTestFinished(() => vi.useRealTimers());
      expect(await api.get(url)).toMatchObject({ data: 'old', stale: true });
      expect(hits).toHaveLength(1 + 4);
    });

    test('a hit is served while a cool-down holds its origin', async () => {
      const { url } = await serve(200, { status: 429, headers: { 'retry-after': 120 } });
      const api = create(setupCache, { cooldown: createCooldown() });
      await api.get(`${url}/a`);
      await caught(api.get(`${url}/b`));
      expect((await api.get(`${url}/a`)).cached).toBe(true);
    });
  });

  test('axios-rate-limit counts calls, so retries pass it by', async () => {
    const { url, hits } = await serve(503, 503, 200);
    const api = create((api) => rateLimit(api, { maxRequests: 1, perMilliseconds: 60_000 }));
    await api.get(url);
    expect(hits).toHaveLength(3);
  });

  test('axios-auth-refresh resends after a 401, and that call has its own retries', async () => {
    const { url, hits } = await serve(503, 401, 503);
    const refresh = vi.fn(async ({ response }) => {
      response.config.headers.Authorization = 'new';
    });
    await caught(create((api) => createAuthRefresh(api, refresh)).get(url));
    expect(refresh).toHaveBeenCalledOnce();
    const tokens = hits.map(({ headers }) => headers.authorization);
    expect(tokens).toEqual([undefined, undefined, 'new', 'new', 'new', 'new']);
  });

  test('axios-case-converter has not yet changed the body that a callback reads', async () => {
    const { url } = await serve(json({ try_again: true }), json({ try_again: false }));
    const shouldRetry = async ({ response }) => (await response.json()).try_again;
    const { data } = await create(applyCaseConverter, { shouldRetry }).get(url);
    expect(data).toEqual({ tryAgain: false });
  });
});

test('axios-debug-log, which patches the default instance, logs a retried call once', async () => {
  const { url } = await serve(503, 200);
  const [request, response] = [vi.fn(), vi.fn()];
  debugLog({ request, response });
  // It patches the CommonJS copy.
  const patched = require('axios');
  onTestFinished(attachRetry(patched, { delay: 1 }));
  expect(retryInfo(await patched.get(url, { proxy: false })).attempts).toBe(2);
  expect([request.mock.calls.length, response.mock.calls.length]).toEqual([1, 1]);
});
