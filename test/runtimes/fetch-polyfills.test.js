// Fetches whose bodies are Node streams, or no streams at all.
import { randomBytes } from 'node:crypto';
import http from 'node:http';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import * as crossFetch from 'cross-fetch';
import { JSDOM } from 'jsdom';
import * as nodeFetch3 from 'node-fetch';
import * as nodeFetch2 from 'node-fetch-2';
import { retryInfo } from 'undaunted';
import { wrapFetch } from 'undaunted/fetch';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { endless, hang, play, reset, serve, stall } from '../support/server.ts';

// whatwg-fetch looks for these when it is loaded. React Native has all three.
const { XMLHttpRequest, FileReader, Blob } = new JSDOM('').window;
Object.assign(globalThis, { XMLHttpRequest, FileReader, Blob });
const whatwg = (await import('whatwg-fetch')).default;

const ON_NODE = [
  ['node-fetch 2', nodeFetch2.default, nodeFetch2.Request, nodeFetch2.Response],
  ['node-fetch 3', nodeFetch3.default, nodeFetch3.Request, nodeFetch3.Response],
  ['cross-fetch', crossFetch.default, crossFetch.Request, crossFetch.Response],
];
const ALL = [...ON_NODE, ['whatwg-fetch', whatwg.fetch, whatwg.Request, whatwg.Response]];

const LARGE = randomBytes(1_500_000).toString('hex');
const PACKED = gzipSync(LARGE);
const GZIP = { 'content-encoding': 'gzip' };
const bodiesOf = (hits) => hits.map(({ body }) => String(body));

/** A server that XHR may call too. */
async function open(...steps) {
  let played = 0;
  const server = await serve((res, hit) => {
    for (const name of ['allow-origin', 'allow-methods', 'allow-headers', 'expose-headers']) {
      res.setHeader(`access-control-${name}`, name === 'allow-methods' ? 'PUT' : '*');
    }
    if (hit.method !== 'OPTIONS')
      return play(steps[Math.min(played++, steps.length - 1)], res, hit);
    server.hits.pop();
    res.end();
  });
  return server;
}

describe.each(ALL)('%s', (_, fetch, Request, Response) => {
  const wrap = (options) => wrapFetch(fetch, { delay: 1, ...options });

  test.each([{}, { attemptTimeout: 60_000 }, { bufferResponse: true }, { resume: true }])(
    'each attempt is the bare request, and the result is the bare response: %j',
    async (options) => {
      const answer = { headers: { 'x-id': '1' }, body: 'abc' };
      const { url, hits } = await open(answer, 503, reset, answer);
      const init = { method: 'PUT', headers: { 'content-type': 'text/plain' }, body: 'sent' };
      const look = async (response) => {
        const { status, statusText, ok, url, redirected, headers } = response;
        const [copy, text] = await Promise.all([response.clone().text(), response.text()]);
        return { status, statusText, ok, url, redirected, id: headers.get('x-id'), copy, text };
      };
      const bare = await look(await fetch(url, init));
      const ours = await wrap(options)(url, init);
      expect(ours).toBeInstanceOf(Response);
      expect(retryInfo(ours).attempts).toBe(3);
      expect(await look(ours)).toEqual(bare);
      const sent = hits.map(({ headers, body }) => [headers, String(body)]);
      expect(sent).toEqual(Array(4).fill(sent[0]));
    },
  );

  test.each([
    ['text', 'abc', {}],
    ['text, under a timeout', 'abc', { attemptTimeout: 60_000 }],
    ['text, with a header from a hook', 'abc', { beforeRetry: () => ({ headers: { 'x-a': 1 } }) }],
    ['200 kB', 'x'.repeat(200_000), {}],
    ['nothing', undefined, {}],
  ])('a Request is sent whole again, with a body of %s', async (_, body, options) => {
    const { url, hits } = await open(200, 503, 503, 200);
    const request = () => new Request(url, { method: 'PUT', headers: { 'x-id': '1' }, body });
    await fetch(request());
    expect((await wrap(options)(request())).status).toBe(200);
    const sent = hits.map(({ method, headers: { 'x-a': _, ...headers } }) => [method, headers]);
    expect(sent).toEqual(Array(4).fill(sent[0]));
    expect(bodiesOf(hits)).toEqual(Array(4).fill(body ?? ''));
  });

  test('an idempotency key is sent beside the headers of the init', async () => {
    const { url, hits } = await open(503, 200);
    await wrap({ idempotencyKey: true })(url, { method: 'POST', headers: { 'x-id': '1' } });
    const sent = { 'x-id': '1', 'idempotency-key': hits[0].headers['idempotency-key'] ?? 'none' };
    expect(hits).toMatchObject([{ headers: sent }, { headers: sent }]);
  });

  test.each([{}, { attemptTimeout: 60_000 }, { idempotencyKey: true, methods: [] }])(
    'its own Headers in the init reach each attempt: %j',
    async (options) => {
      const { url, hits } = await open(503, 200);
      const { headers } = new Request(url, { headers: { 'x-id': '1' } });
      await wrap(options)(url, { method: 'PUT', headers });
      expect(hits.map((hit) => hit.headers['x-id'])).toEqual(['1', '1']);
      expect(hits[1].headers).toEqual(hits[0].headers);
    },
  );

  test("a callback reads a Request's body", async () => {
    const { url, hits } = await open(503, 200);
    const canResend = async ({ request }) => (await request.json()).safe;
    await wrap({ canResend })(new Request(url, { method: 'POST', body: '{"safe":true}' }));
    expect(hits).toHaveLength(2);
  });

  test.each([
    ['small', 'good', {}],
    ['large', `good${LARGE}`, {}],
    ['gzipped', `good${LARGE}`, GZIP],
  ])(
    'callbacks peek at and read a %s body, and the caller gets it whole',
    async (_, text, headers) => {
      const { url } = await open(
        { body: 'bad' },
        { headers, body: headers === GZIP ? gzipSync(text) : text },
      );
      const seen = [];
      async function shouldRetry({ response }) {
        seen.push((await response.peek()).slice(0, 3), (await response.text()).slice(0, 3));
        return seen.at(-1) === 'bad';
      }
      const received = await (await wrap({ shouldRetry })(url)).text();
      expect(seen).toEqual(['bad', 'bad', 'goo', 'goo']);
      expect(received === text).toBe(true);
    },
  );

  test('the last failure keeps its body, also when a guard stops the call after a wait', async () => {
    const { url } = await open(503);
    expect(await (await wrap()(url)).text()).toBe('body of 503');
    const beforeRetry = () => ({ headers: { 'idempotency-key': null } });
    const stopped = await wrap({ idempotencyKey: true, beforeRetry })(url, { method: 'POST' });
    expect(retryInfo(stopped).reason).toBe('unsafe-method');
    expect(await stopped.text()).toBe('body of 503');
  });

  test('a timeout ends an attempt, and closes its connection', async () => {
    const { url, hits } = await open(hang);
    const call = wrap({ attemptTimeout: 500, maxRetries: 0 })(url);
    await expect(call).rejects.toMatchObject({ name: 'TimeoutError' });
    await vi.waitUntil(() => hits.every(({ socket }) => socket.destroyed), 10_000);
  });

  test("an abort in an attempt is the bare client's error", async () => {
    async function abort(send) {
      const controller = new AbortController();
      const { url } = await open(() => controller.abort());
      const { name, message, type } = await send(url, { signal: controller.signal }).catch(
        (e) => e,
      );
      return { name, message, type };
    }
    expect(await abort(wrap())).toEqual(await abort(fetch));
  });

  /** jsdom's XHR notices a reset in a body, but not a close. */
  const broken = (headers, part) => (res) => {
    const end = () => (fetch === whatwg.fetch ? reset(res) : res.destroy());
    res.writeHead(200, headers).write(part, () => setTimeout(end, 25));
  };

  test.each([
    ['cut', broken({ 'content-length': 4 }, 'ab')],
    ['cut and chunked', broken({}, 'ab')],
    ['cut and gzipped', broken({ ...GZIP, 'content-length': 9999 }, PACKED.subarray(0, 999))],
    ['stalled', stall({ headers: { 'content-length': 4 } }, 'ab')],
  ])('bufferResponse retries a %s body', async (kind, step) => {
    const { url } = await open(step, { body: 'abcd' });
    const attemptTimeout = kind === 'stalled' ? 500 : undefined;
    const response = await wrap({ bufferResponse: true, attemptTimeout })(url);
    expect(await response.text()).toBe('abcd');
  });

  test('resume gives the whole of a download that was cut', async () => {
    const headers = { etag: '"1"', 'accept-ranges': 'bytes' };
    const { url, hits } = await open(
      broken({ ...headers, 'content-length': LARGE.length }, LARGE.slice(0, 100_000)),
      (res, hit) => {
        const from = Number(hit.headers.range?.match(/\d+/)[0] ?? 0);
        const range = `bytes ${from}-${LARGE.length - 1}/${LARGE.length}`;
        res.writeHead(from ? 206 : 200, { ...headers, ...(from && { 'content-range': range }) });
        res.end(LARGE.slice(from));
      },
    );
    const text = await (await wrap({ resume: true })(url)).text();
    expect(text === LARGE).toBe(true);
    // XHR gives nothing until it has all, so there the download starts again.
    expect(hits.map((hit) => 'range' in hit.headers)).toEqual([false, fetch !== whatwg.fetch]);
  });
});

describe.each(ON_NODE)('%s, with Node streams', (_, fetch, Request) => {
  const wrap = (options) => wrapFetch(fetch, { delay: 1, ...options });

  function poolOfOne() {
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    return { agent };
  }

  describe.each([
    ['unread', {}],
    ['peeked at', { onRetry: ({ response }) => response.peek() }],
  ])('a discarded body that is %s frees a pool of one', (_, options) => {
    test.each([
      ['large', { status: 503, body: LARGE }],
      ['gzipped', { status: 503, headers: GZIP, body: PACKED }],
      ['stalled', stall({ status: 503 })],
      ['stalled and gzipped', stall({ status: 503, headers: GZIP }, PACKED.subarray(0, 999))],
      ['endless', endless(503)],
    ])('%s', async (_, step) => {
      const { url } = await serve(step, 200);
      expect(await (await wrap(options)(url, poolOfOne())).text()).toBe('body of 200');
    });
  });

  test('a small error page is read, so that its connection serves the retry', async () => {
    const { url, connections } = await serve(503, 503, 200);
    await wrap({ delay: 50 })(url, poolOfOne());
    expect(connections()).toBe(1);
  });

  test('a stream that was peeked at flows on, and destroying it closes the connection', async () => {
    const { url, hits } = await serve(stall({}, 'first'));
    const shouldRetry = async ({ response }) => (await response.peek()) !== 'first';
    const { body } = await wrap({ shouldRetry })(url);
    for await (const chunk of body) {
      expect(String(chunk)).toBe('first');
      break;
    }
    await vi.waitUntil(() => hits[0].socket.destroyed, 10_000);
  });

  test.each([
    { attemptTimeout: 60_000 },
    { resume: true },
    { shouldRetry: ({ response }) => response.peek().then(() => false) },
  ])('an abort reaches a body that is being read: %o', async (options) => {
    const { url } = await serve(stall({}));
    const controller = new AbortController();
    const text = (await wrap(options)(url, { signal: controller.signal })).text();
    controller.abort();
    await expect(text).rejects.toMatchObject({ name: 'AbortError' });
  });

  test.each([{ bufferResponse: true }, { resume: true }])(
    'size applies when the caller reads: %j',
    async (options) => {
      const { url, hits } = await serve({ body: LARGE });
      const response = await wrap(options)(url, { size: 1000 });
      await expect(response.text()).rejects.toMatchObject({ type: 'max-size' });
      expect(hits).toHaveLength(1);
    },
  );

  test.each([
    ['plain', { body: LARGE }],
    ['gzipped', { headers: GZIP, body: PACKED }],
  ])('bufferResponse gives a large %s body whole', async (_, answer) => {
    const response = await wrap({ bufferResponse: true })((await serve(answer)).url, poolOfOne());
    expect((await response.text()) === LARGE).toBe(true);
  });

  describe.each([
    ['the init', (url, init) => [url, init], 300_000],
    // The bare client stalls on a long stream in a Request.
    ['a Request', (url, init) => [new Request(url, init)], 30_000],
  ])('a stream in %s', (_, argsOf, longest) => {
    const upload = (text) => ({
      method: 'PUT',
      body: Readable.from(text.match(/.{1,10000}/g).map((part) => Buffer.from(part))),
    });

    test.each([10, longest])('of %i bytes is sent whole again', async (size) => {
      const { url, hits } = await serve(503, reset, 200);
      const text = LARGE.slice(0, size);
      expect((await wrap()(...argsOf(url, upload(text)))).status).toBe(200);
      expect(bodiesOf(hits).map((body) => body === text)).toEqual([true, true, true]);
    });

    test('that is over maxBufferSize is sent once, and whole', async () => {
      const { url, hits } = await serve(503, 200);
      const text = LARGE.slice(0, longest);
      const response = await wrap({ maxBufferSize: 1000 })(...argsOf(url, upload(text)));
      expect(retryInfo(response).reason).toBe('body-not-replayable');
      expect(bodiesOf(hits).map((body) => body === text)).toEqual([true]);
    });

    test('that fails is not sent again, and never looks whole', async () => {
      const { url, hits } = await serve(200);
      const body = new Readable({ read() {} });
      body.push('part');
      const controller = new AbortController();
      const call = wrap()(...argsOf(url, { method: 'PUT', body, signal: controller.signal }));
      await vi.waitUntil(() => hits.length, 10_000);
      body.destroy(new Error('disk failed'));
      // Mostly the client does not notice, and would wait for the rest of the body.
      setTimeout(() => controller.abort(), 100);
      await expect(call).rejects.toThrow(/disk failed|aborted/);
      expect(hits.map(({ complete }) => complete)).toEqual([false]);
    });
  });

  test.each([
    ['GET', {}],
    ['PUT', { method: 'PUT', body: 'abc' }],
  ])("a retry keeps a %s Request's own agent, also at another URL", async (_, init) => {
    const { url } = await serve(503, 503, 200);
    const beforeRetry = ({ attempt }) => (attempt === 2 ? { url: '/moved' } : undefined);
    const { agent } = poolOfOne();
    const addRequest = vi.spyOn(agent, 'addRequest');
    await wrap({ beforeRetry })(new Request(url, { ...init, agent }));
    expect(addRequest).toHaveBeenCalledTimes(3);
  });
});
