// What an attempt that we give up on leaves behind, and what our timeouts cost a caller.
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import axios from 'axios';
import * as undici from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { attachRetry } from '../../src/axios.js';
import { retry } from '../../src/index.js';
import { retryInterceptor } from '../../src/undici.js';
import { clients, failureOf } from '../support/clients.js';
import { closedPort, hangUp, serve } from '../support/server.js';
import { fakeWaits, until } from '../support/waits.js';
import { echo, midUpload, nodeStream } from './support/bodies.js';

/** More than the buffers of a loopback connection hold. */
const LARGE = Buffer.alloc(2 ** 23);

describe.each(clients)('$name', (client) => {
  describe.each([
    // fetch makes a stream of any buffer, and is slow to copy a large one.
    ...(client.viaFetch ? [] : [['a buffer', () => LARGE] as const]),
    ['a stream', () => nodeStream('a')],
  ])('stops the upload of %s', (_, body) => {
    /** Makes a call whose retry is never sent, and tells whether its first upload got to its end. */
    async function isFinished(act, options = {}) {
      const controller = new AbortController();
      let request;
      const stalled = midUpload((res) => {
        request = res.req.pause();
        act(res);
      });
      const { url } = await serve(stalled);
      const send = client.create({
        delay: 60_000,
        onRetry: () => request.resume(),
        ...options,
      });
      const call = failureOf(send(url, { method: 'PUT', body: body(), signal: controller.signal }));
      await until(() => request?.socket.destroyed || request?.complete);
      controller.abort();
      await call;
      return request.complete;
    }

    it('after an early 503', async () => {
      expect(await isFinished((res) => res.writeHead(503).end())).toBe(false);
    });

    it('at attemptTimeout', async () => {
      fakeWaits();
      const timeOut = () => vi.advanceTimersByTime(1000);
      expect(await isFinished(timeOut, { attemptTimeout: 1000 })).toBe(false);
    });
  });

  it.runIf(client.overrides)('replays all of a stream that flows by itself', async () => {
    const { url, hits } = await serve(echo);
    const body = new PassThrough().on('data', () => {});
    const beforeRetry = async () => {
      await once(body.end('ab'), 'end');
      return { url };
    };
    await client.create({ delay: 0, beforeRetry })(await closedPort(), { method: 'PUT', body });
    expect(hits.map(({ body }) => `${body}`)).toEqual(['ab']);
  });

  it.each([{}, { attemptTimeout: 60_000 }, { totalTimeout: 60_000, bufferResponse: true }])(
    'keeps the caller in the stack of an error with %j',
    async (options) => {
      const { url } = await serve(hangUp);
      async function theCaller(send) {
        await send(url);
      }
      const isNamed = async (send) =>
        (await failureOf(theCaller(send))).stack.includes('theCaller');
      const ours = client.create({ delay: 0, maxRetries: 1, ...options });
      const bare = await isNamed(client.create(null));
      expect(await isNamed(ours)).toBe(bare);
    },
  );
});

it.each([{}, { attemptTimeout: 60_000 }, { totalTimeout: 60_000 }])(
  'retry() keeps the caller in the stack of an error with %j',
  async (options) => {
    async function operation() {
      await nextTurn();
      throw new Error('failed');
    }
    async function theCaller() {
      await retry(operation, { delay: 0, ...options });
    }
    expect((await failureOf(theCaller())).stack).toContain('theCaller');
  },
);

describe('axios', () => {
  it('stops a refused buffer that a rate limit holds back', async () => {
    const { url, hits } = await serve(
      midUpload((res) => res.writeHead(503).end()),
      200,
    );
    const api = axios.create({ proxy: false });
    attachRetry(api, { delay: 0 });
    // The limit lets a little through at once, and holds the rest for longer than the test lasts.
    const controller = new AbortController();
    const config = { maxRate: [1000], onUploadProgress() {}, signal: controller.signal };
    const call = failureOf(api.put(url, Buffer.alloc(100_000), config));
    await until(() => hits.length === 2 && hits[0].socket.destroyed);
    controller.abort();
    expect([(await call).code, hits[0].complete]).toEqual(['ERR_CANCELED', false]);
  });

  it('does not retry an XHR that the browser has aborted', async () => {
    const { ECONNABORTED } = axios.AxiosError;
    const adapter = vi.fn(async (config) => {
      throw new axios.AxiosError('Request aborted', ECONNABORTED, config, { readyState: 0 });
    });
    const api = axios.create({ adapter });
    attachRetry(api, { delay: 0 });
    expect((await failureOf(api.get('/'))).code).toBe(ECONNABORTED);
    expect(adapter).toHaveBeenCalledOnce();
  });

  it('does not multiply when the config of a call aborted beforehand is sent again', async () => {
    const { url, hits } = await serve(503);
    const api = axios.create({ proxy: false });
    attachRetry(api, { delay: 0, maxRetries: 1 });
    const { config } = await failureOf(api.get(url, { signal: AbortSignal.abort() }));
    await failureOf(api.request({ ...config, signal: undefined }));
    expect(hits).toHaveLength(2);
  });
});

describe('undici', () => {
  it('sends all of a stream that has ended and is about to flow', async () => {
    const client = new undici.Client((await serve(echo)).url);
    onTestFinished(() => client.destroy());
    // On a connection that is ready, undici itself looks for the stream's length this early.
    const eager = (dispatch) => (options, handler) => {
      options.body.read(0);
      return dispatch(options, handler);
    };
    const body = nodeStream('a', 'b', null).on('data', () => {});
    const dispatcher = client.compose(eager, retryInterceptor());
    const response = await dispatcher.request({ path: '/', method: 'PUT', body });
    expect(await response.body.text()).toBe('ab');
  });

  /** An interceptor that hides aborts from the dispatcher, behind a controller of its own. */
  const deaf = (dispatch) => (options, handler) =>
    dispatch(
      options,
      new Proxy(handler, {
        get: (_, name) =>
          name === 'onRequestStart'
            ? () => handler.onRequestStart({ abort() {}, pause() {}, resume() {} })
            : handler[name]?.bind?.(handler),
      }),
    );

  it.each([
    ['dump()', undici.interceptors.dump()],
    ['one with a controller of its own', deaf],
  ])(
    'sends a POST that timed out in a queue once, although %s swallows aborts',
    async (_, below) => {
      let release;
      const { url, hits } = await serve((res) => (release = () => res.end()), 200);
      const client = new undici.Client(url);
      onTestFinished(() => client.destroy());
      const blocker = client.request({ path: '/', method: 'GET' });
      await until(() => release);
      fakeWaits();
      const dispatcher = client.compose(
        below,
        retryInterceptor({ attemptTimeout: 100, delay: 10 }),
      );
      const call = dispatcher.request({ path: '/', method: 'POST', body: 'pay' });
      await vi.advanceTimersByTimeAsync(250);
      release();
      await Promise.all([blocker, call]);
      expect(hits.map(({ method }) => method)).toEqual(['GET', 'POST']);
    },
  );

  it("leaves a connection alone that carries another's request behind a refused buffer", async () => {
    let refused;
    const { url } = await serve(
      midUpload((res) => (refused = res.writeHead(503).end().req.pause())),
      200,
    );
    const client = new undici.Client(url);
    onTestFinished(() => client.destroy());
    let other;
    async function onRetry() {
      other = client.request({ path: '/', method: 'POST', body: 'pay' });
      await until(() => client.stats.running && !client.stats.pending);
      setImmediate(() => refused.resume());
    }
    const dispatcher = client.compose(retryInterceptor({ delay: 0, onRetry }));
    const { statusCode } = await dispatcher.request({ path: '/', method: 'PUT', body: LARGE });
    expect([statusCode, (await other).statusCode]).toEqual([200, 200]);
  });
});
