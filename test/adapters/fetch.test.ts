import * as undici from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { wrapFetch, wrapGlobalFetch } from '../../src/fetch.js';
import { retryInfo } from '../../src/index.js';
import { failureOf, watched } from '../support/clients.js';
import { ranged } from '../support/files.js';
import { hang, serve } from '../support/server.js';
import { fakeWaits, letIoRun, until } from '../support/waits.js';

const fast = { initialDelay: 0 };
const URL_ = 'http://127.0.0.1/';

/** A fetch that answers with the statuses in turn, and then with 503. */
const stub = (...statuses) =>
  vi.fn(async () => new Response('', { status: statuses.shift() ?? 503 }));

describe('wrapFetch', () => {
  it('hands back the very response, and passes other init keys through', async () => {
    const inner = stub(503, 200);
    const init = { cache: 'no-store', next: { revalidate: 5 } };
    const response = await wrapFetch(inner, fast)(URL_, { ...init, retry: 1 });
    expect(response).toBe(await inner.mock.results[1].value);
    expect(inner.mock.calls).toEqual(Array(2).fill([URL_, init]));
    expect(inner.mock.contexts).toEqual([undefined, undefined]);
  });

  it('makes no timer, controller, listener or parsed URL for a plain success', async () => {
    const response = new Response();
    const { signal } = new AbortController();
    const wrapped = wrapFetch(async () => response);
    const spies = [
      vi.spyOn(globalThis, 'setTimeout'),
      vi.spyOn(globalThis, 'AbortController'),
      vi.spyOn(globalThis, 'URL'),
      vi.spyOn(signal, 'addEventListener'),
    ];
    await wrapped(URL_, { signal });
    expect(spies.map((spy) => spy.mock.calls.length)).toEqual([0, 0, 0, 0]);
  });

  it('is not touched by changes that the caller makes after the call', async () => {
    const { url, hits } = await serve(503, 200);
    const target = new URL('/a', url);
    const init = { method: 'PUT', headers: new Headers({ 'x-n': '1' }), body: 'one' };
    const call = wrapFetch(fast)(target, init);
    target.pathname = '/b';
    init.headers.set('x-n', '2');
    init.body = 'two';
    await call;
    expect([hits[1].url, hits[1].headers['x-n'], `${hits[1].body}`]).toEqual(['/a', '1', 'one']);
  });

  it.each([
    ['pairs', () => [['Idempotency-Key', 'k']]],
    ['an iterator', () => new Map([['idempotency-key', ' k ']]).entries()],
    ["undici's Headers", () => new undici.Headers({ 'IDEMPOTENCY-KEY': 'k' })],
  ])('reads headers given as %s, and a lower-case method', async (_, headers) => {
    const { url, hits } = await serve(503, 200);
    await wrapFetch(fast)(url, { method: 'post', headers: headers() });
    expect(hits.map((hit) => hit.headers['idempotency-key'])).toEqual(['k', 'k']);
  });

  it('keeps the referrer of a Request', async () => {
    const { url, hits } = await serve(503, 200);
    await wrapFetch(fast)(new Request(url, { method: 'PUT', body: 'x', referrer: `${url}/page` }));
    expect(hits[1].headers.referer).toBe(`${url}/page`);
  });

  it('replays URLSearchParams', async () => {
    const { url, hits } = await serve(503, 200);
    await wrapFetch(fast)(url, { method: 'PUT', body: new URLSearchParams({ a: 'b c' }) });
    expect(hits.map(({ body }) => `${body}`)).toEqual(['a=b+c', 'a=b+c']);
  });

  it('settles when the inner fetch rejects without reading the body', async () => {
    const refusal = new Error('no');
    const wrapped = wrapFetch(() => Promise.reject(refusal));
    const init = () => ({ method: 'PUT', body: new ReadableStream(), duplex: 'half' });
    expect(await failureOf(wrapped(URL_, init()))).toBe(refusal);
    expect(await failureOf(wrapped(new Request(URL_, init())))).toBe(refusal);
  });

  it('times out a fetch that ignores its signal, and cancels its late response', async () => {
    const cancel = vi.fn();
    const late = () => new Response(new ReadableStream({ cancel }));
    const deaf = () => new Promise((resolve) => setTimeout(() => resolve(late()), 200));
    fakeWaits();
    const failing = failureOf(wrapFetch(deaf, { totalTimeout: 100 })(URL_));
    await vi.advanceTimersByTimeAsync(100);
    expect((await failing).name).toBe('TimeoutError');
    await vi.advanceTimersByTimeAsync(100);
    expect(cancel).toHaveBeenCalledOnce();
  });

  it('works with the bare objects that tests use for responses', async () => {
    const answers = [{ status: 503 }, { status: 200 }];
    expect(await wrapFetch(async () => answers.shift(), fast)(URL_)).toEqual({ status: 200 });
  });

  it('keeps the properties of the function that it wraps', () => {
    const preconnect = () => {};
    expect(wrapFetch(Object.assign(async () => new Response(), { preconnect })).preconnect).toBe(
      preconnect,
    );
  });

  it('uses the global fetch of each call', async () => {
    const wrapped = wrapFetch(fast);
    const later = stub(503, 200);
    vi.stubGlobal('fetch', later);
    await wrapped(URL_);
    expect(later).toHaveBeenCalledTimes(2);
  });

  it('can itself become the global fetch', async () => {
    const inner = stub();
    vi.stubGlobal('fetch', inner);
    vi.stubGlobal('fetch', wrapFetch(fast));
    await fetch(URL_);
    expect(inner).toHaveBeenCalledTimes(4);
  });

  it('wrapped again does not multiply, even across instrumentation', async () => {
    const inner = stub();
    const once = wrapFetch(inner, fast);
    await wrapFetch((input, init) => once(input, { ...init }), { ...fast, maxRetries: 1 })(URL_);
    expect(inner).toHaveBeenCalledTimes(2);
  });

  it('names what it takes', () => {
    expect(() => wrapFetch(undefined as never, {})).toThrow(/wrapFetch\(\) takes a function/);
  });

  it('keeps url, redirected and headers on a resumed response and on its clone', async () => {
    const file = { body: '0123456789', headers: { etag: '"v1"' } };
    const moved = { status: 302, headers: { location: '/file' } };
    const { url } = await serve(moved, ranged(file, 4), moved, ranged(file));
    const response = await wrapFetch({ ...fast, resume: true })(url);
    const both = [response, response.clone()];
    for (const each of both) {
      expect(each).toBeInstanceOf(Response);
      expect([each.url, each.redirected, each.headers.get('etag')]).toEqual([
        `${url}/file`,
        true,
        '"v1"',
      ]);
    }
    expect(await Promise.all(both.map((each) => each.text()))).toEqual([file.body, file.body]);
  });
});

describe.each([
  ['the global', Request, (options) => wrapFetch(options)],
  ["undici's", undici.Request, (options) => wrapFetch(undici.fetch, options)],
])('%s Request', (_, Request, wrap) => {
  const put = (url, body, init = {}) =>
    new Request(url, { method: 'PUT', body, duplex: 'half', ...init });
  const sent = (hits) => hits.map(({ headers, body }) => ({ headers, body: `${body}` }));

  it('with a string is replayed with its length and type', async () => {
    const { url, hits } = await serve(503, 200);
    await wrap(fast)(put(url, '{"a":1}'));
    const [first, second] = sent(hits);
    expect(second).toEqual(first);
    expect(first).toMatchObject({
      body: '{"a":1}',
      headers: { 'content-length': '7', 'content-type': 'text/plain;charset=UTF-8' },
    });
  });

  it('with a stream is replayed', async () => {
    const { url, hits } = await serve(503, 503, 200);
    await wrap(fast)(put(url, new Blob(['a', 'b']).stream()));
    expect(sent(hits).map(({ body }) => body)).toEqual(['ab', 'ab', 'ab']);
  });

  it.each([
    ['string', () => 'too long'],
    ['stream', () => new Blob(['too long']).stream()],
  ])('with a %s over maxBufferSize is sent whole, once', async (_, body) => {
    const { url, hits } = await serve(503, 200);
    const response = await wrap({ ...fast, maxBufferSize: 4 })(put(url, body()));
    expect(retryInfo(response)?.reason).toBe('body-not-replayable');
    expect(sent(hits).map(({ body }) => body)).toEqual(['too long']);
  });

  it('goes whole to a mirror', async () => {
    const [{ url }, mirror] = [await serve(503), await serve(200)];
    const request = put(url, 'data', { headers: { authorization: 'secret', 'x-n': '1' } });
    await wrap({ ...fast, beforeRetry: () => ({ url: mirror.url }) })(request);
    expect(mirror.hits[0]).toMatchObject({ method: 'PUT', headers: { 'x-n': '1' } });
    expect([`${mirror.hits[0].body}`, mirror.hits[0].headers.authorization]).toEqual([
      'data',
      undefined,
    ]);
  });

  it('is overridden by init, as in fetch', async () => {
    const { url, hits } = await serve(503);
    await wrap(fast)(put(url, 'old'), { method: 'POST', body: 'new' });
    expect(sent(hits).map(({ body }) => body)).toEqual(['new']);
  });

  it("that was used gives fetch's own error", async () => {
    const { url, hits } = await serve(200);
    const request = put(url, 'data');
    await request.text();
    expect((await failureOf(wrap(fast)(request))).message).toMatch(/already been used/);
    expect(hits).toEqual([]);
  });

  it('is aborted by its signal in a retry, even after a collection', async () => {
    const { url, hits } = await serve(503, hang);
    const controller = new AbortController();
    const failing = failureOf(wrap(fast)(put(url, 'data', { signal: controller.signal })));
    await until(() => hits.length === 2);
    globalThis.gc();
    await letIoRun();
    controller.abort();
    expect(await failing).toBe(controller.signal.reason);
  });

  it('is not cloned when no retry is possible', async () => {
    const { url } = await serve(200);
    const request = put(url, 'data');
    const clone = vi.spyOn(request, 'clone');
    await wrap(fast)(request, { retry: false });
    expect(clone).not.toHaveBeenCalled();
  });
});

describe('wrapGlobalFetch', () => {
  it('retries until it is restored', async () => {
    const inner = stub();
    vi.stubGlobal('fetch', inner);
    const restore = wrapGlobalFetch(fast);
    await fetch(URL_, { retry: 1 });
    restore();
    expect(inner).toHaveBeenCalledTimes(2);
    expect(fetch).toBe(inner);
  });

  it.each([false, true])('replaces its first policy (wrapped between: %s)', async (between) => {
    const inner = stub();
    vi.stubGlobal('fetch', inner);
    const first = watched();
    const restoreFirst = wrapGlobalFetch(first.options);
    const below = fetch;
    if (between) vi.stubGlobal('fetch', async (...args) => letIoRun().then(() => below(...args)));
    const restore = wrapGlobalFetch({ ...fast, maxRetries: 1 });
    restoreFirst();
    await fetch(URL_);
    expect([inner.mock.calls.length, first.seen.delays]).toEqual([2, []]);
    restore();
    await fetch(URL_);
    expect(inner).toHaveBeenCalledTimes(3);
  });

  it('keeps its first policy when the second is invalid', async () => {
    const inner = stub();
    vi.stubGlobal('fetch', inner);
    onTestFinished(wrapGlobalFetch(fast));
    expect(() => wrapGlobalFetch({ maxRetries: -1 })).toThrow(RangeError);
    await fetch(URL_);
    expect(inner).toHaveBeenCalledTimes(4);
  });

  it('gives way to a wrapFetch above it', async () => {
    const inner = stub();
    vi.stubGlobal('fetch', inner);
    onTestFinished(wrapGlobalFetch(fast));
    await wrapFetch({ ...fast, maxRetries: 1 })(URL_);
    expect(inner).toHaveBeenCalledTimes(2);
  });
});
