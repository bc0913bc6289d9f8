// `undaunted/otel` beside the instrumentations that make a span for each request.
import { createRequire } from 'node:module';
import { context, SpanKind, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import {
  InMemorySpanExporter,
  SimpleSpanProcessor,
  TracerProvider,
} from '@opentelemetry/sdk-trace';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch } from 'undaunted/fetch';
import { traceRetries } from 'undaunted/otel';
import { retryInterceptor } from 'undaunted/undici';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { cut, play, reset, serve } from '../support/server.ts';

const exporter = new InMemorySpanExporter();
const spanProcessors = [new SimpleSpanProcessor({ exporter })];
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors }));
new HttpInstrumentation({ disableIncomingRequestInstrumentation: true });
new UndiciInstrumentation();

// The http instrumentation patches the module when it is required.
const require = createRequire(import.meta.url);
const http = require('node:http');
const axios = require('axios');
const nodeFetch = require('node-fetch-2');
const undici = { 7: require('undici-7'), 8: require('undici') };

beforeEach(() => {
  exporter.reset();
  return traceRetries();
});

const viaFetch = (fetch) => (options) => {
  const send = wrapFetch(fetch, options);
  return async (url) => (await send(url)).text();
};

const viaAxios = (config) => (options) => {
  const api = axios.create({ proxy: false, validateStatus: null, ...config });
  attachRetry(api, options);
  return (url) => api.get(url);
};

const viaUndici = (major, settings) => (options) => {
  const agent = new undici[major].Agent(settings);
  onTestFinished(() => agent.destroy());
  const dispatcher = agent.compose(retryInterceptor(options));
  return async (url) => (await undici[major].request(url, { dispatcher })).body.text();
};

const clients = {
  fetch: viaFetch(fetch),
  'node-fetch': viaFetch(nodeFetch),
  'axios over http': viaAxios({}),
  'axios over one socket': viaAxios({
    httpAgent: new http.Agent({ keepAlive: true, maxSockets: 1 }),
  }),
  'axios over fetch': viaAxios({ adapter: 'fetch' }),
  'undici 7': viaUndici(7),
  'undici 8': viaUndici(8),
};

const COUNT = 'http.request.resend_count';
const spansOf = (url) =>
  exporter.getFinishedSpans().filter(({ attributes }) => attributes['url.full'] === url);
/** Polled, since a span ends with its response's body, and not with the call. */
const expectCounts = (url) =>
  expect.poll(() => spansOf(url).map(({ attributes }) => attributes[COUNT]), { timeout: 10_000 });

const inSpan = (action) =>
  trace.getTracer('test').startActiveSpan('caller', async (span) => {
    await action();
    span.end();
    return span;
  });

/** Fails each URL as often as its query says. */
function failing() {
  const seen = new Map();
  return (res, hit) => {
    seen.set(hit.url, (seen.get(hit.url) ?? 0) + 1);
    play(seen.get(hit.url) > Number(hit.url.match(/fail=(\d)/)?.[1] ?? 0) ? 200 : 503, res, hit);
  };
}

describe.each(Object.entries(clients))('%s', (_, create) => {
  test.each([
    ['no timeout', {}],
    ['attemptTimeout', { attemptTimeout: 60_000 }],
  ])("numbers each repeated request, under the caller's span: %s", async (_, options) => {
    const url = `${(await serve(503, reset, 503, 200)).url}/a?page=1`;
    const send = create({ delay: 1, ...options });
    const caller = await inSpan(() => send(url));
    await expectCounts(url).toEqual([undefined, 1, 2, 3]);

    const parents = spansOf(url).map((span) => span.parentSpanContext.spanId);
    expect(new Set(parents)).toEqual(new Set([caller.spanContext().spanId]));
    expect(caller.events.map(({ name }) => name)).toEqual(Array(3).fill('undaunted.retry'));
    expect(caller.attributes).toEqual({});

    // The connection that a retry opened now serves a first attempt.
    await send(url);
    await expectCounts(url).toEqual([undefined, 1, 2, 3, undefined]);
  });

  test('keeps concurrent calls to one path apart', async () => {
    const server = await serve(failing());
    const send = create({ delay: 1, budget: false });
    const calls = Array.from({ length: 20 }, (_, id) => [
      `${server.url}/a?fail=${id % 4}&id=${id}`,
      id,
    ]);
    const callers = await Promise.all(calls.map(([url]) => inSpan(() => send(url))));
    for (const [url, id] of calls) {
      await expectCounts(url).toEqual([undefined, 1, 2, 3].slice(0, 1 + (id % 4)));
      expect(callers[id].events).toHaveLength(id % 4);
    }
  });

  test('needs no span of the caller', async () => {
    const url = `${(await serve(503, 200)).url}/`;
    await create({ delay: 1 })(url);
    await expectCounts(url).toEqual([undefined, 1]);
  });

  test('leaves the spans as the bare client has them once it is stopped', async () => {
    traceRetries()();
    const url = `${(await serve(503, 200)).url}/`;
    await create({ delay: 1 })(url);
    await expectCounts(url).toEqual([undefined, undefined]);
  });
});

test.each([7, 8])('a full pool of undici %i never numbers a first attempt', async (major) => {
  const server = await serve(failing());
  const send = viaUndici(major, { connections: 2 })({ delay: 1, budget: false });
  const urls = Array.from({ length: 20 }, (_, id) => `${server.url}/a?fail=${id % 2}&id=${id}`);
  await Promise.all(urls.map(send));
  await expect.poll(() => urls.flatMap(spansOf), { timeout: 10_000 }).toHaveLength(30);
  // Retries may lack theirs: a request that waits in the pool gets its span in another's context.
  expect(urls.filter((url) => COUNT in spansOf(url)[0].attributes)).toEqual([]);
});

test('another request inside a retry, or in a hook, is not counted as a resend', async () => {
  const { url } = await serve(failing());
  const get = async (path) => void (await (await fetch(url + path)).text());
  const withToken = (input, init) => get('/token').then(() => fetch(input, init));
  await viaFetch(withToken)({ delay: 1, beforeRetry: () => get('/hook') })(`${url}/a?fail=1`);
  await expectCounts(`${url}/a?fail=1`).toEqual([undefined, 1]);
  await expectCounts(`${url}/token`).toEqual([undefined, undefined]);
  await expectCounts(`${url}/hook`).toEqual([undefined]);
});

test("a framework's own span around the request does not take the number from it", async () => {
  const url = `${(await serve(503, 200)).url}/a`;
  const options = { kind: SpanKind.CLIENT, attributes: { 'http.url': url } };
  const traced = (input) =>
    trace.getTracer('test').startActiveSpan('fetch', options, () => fetch(input));
  await viaFetch(traced)({ delay: 1 })(url);
  await expectCounts(url).toEqual([undefined, 1]);
});

test('the request that resumes a download is a resend', async () => {
  const whole = { headers: { etag: '"v1"', 'accept-ranges': 'bytes' }, body: 'abcd' };
  const headers = { etag: '"v1"', 'content-range': 'bytes 2-3/4' };
  const url = `${(await serve(cut(whole, 2), { status: 206, headers, body: 'cd' })).url}/file`;
  expect(await clients.fetch({ delay: 1, resume: true })(url)).toBe('abcd');
  await expectCounts(url).toEqual([undefined, 1]);
});

test('a retry through a proxy is numbered', async () => {
  const proxy = new URL((await serve(503, 200)).url);
  const send = viaAxios({ proxy: { protocol: 'http', host: proxy.hostname, port: proxy.port } });
  await send({ delay: 1 })(`${proxy.origin}/a`);
  const counts = () => exporter.getFinishedSpans().map(({ attributes }) => attributes[COUNT]);
  await expect.poll(counts, { timeout: 10_000 }).toEqual([undefined, 1]);
});
