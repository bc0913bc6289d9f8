// What is particular to `undaunted/lite`. The contract suites cover what it shares.
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { retryInfo } from '../../src/index.js';
import { wrapFetch, wrapGlobalFetch } from '../../src/lite.js';
import { failureOf, NOT_IN_LITE } from '../support/clients.js';
import { serve } from '../support/server.js';

const fast = { initialDelay: 0 };

it.each(NOT_IN_LITE)('refuses %s, and names the entry that has it', async (name) => {
  const message = new RegExp(`option ${name} .*undaunted/fetch`);
  const options = { [name]: true };
  expect(() => wrapFetch(options)).toThrow(message);
  expect(() => wrapGlobalFetch(options)).toThrow(message);
  expect((await failureOf(wrapFetch(vi.fn())('/', { retry: options }))).message).toMatch(message);
});

it("lets a callback read the request's body", async () => {
  const seen: unknown[] = [];
  const onRetry = async ({ request }) => seen.push(await request.json());
  const send = wrapFetch(async () => new Response('', { status: 503 }), { ...fast, onRetry });
  await send('http://a.test', { method: 'PUT', body: '{"id":1}', retry: 1 });
  expect(seen).toEqual([{ id: 1 }]);
});

describe('a body', () => {
  const put = (body) => ({ method: 'PUT', body, duplex: 'half' });
  const stream = () => new Blob(['data']).stream();

  it.each([
    ['a string', (url) => [url, put('data')], 2],
    ['a string in a Request', (url) => [new Request(url, put('data'))], 2],
    ['a stream', (url) => [url, put(stream())], 1],
    ['a stream in a Request', (url) => [new Request(url, put(stream()))], 1],
  ])('that is %s is sent whole', async (_, args, times) => {
    const { url, hits } = await serve(503, 200);
    const response = await wrapFetch(fast)(...args(url));
    expect(hits.map(({ body }) => `${body}`)).toEqual(Array(times).fill('data'));
    expect(retryInfo(response)?.reason).toBe(times === 1 ? 'body-not-replayable' : undefined);
  });

  it('that is a stream is not broken off by a timeout under Node', async () => {
    const { url, hits } = await serve(200);
    const { readable, writable } = new TransformStream();
    const writer = writable.getWriter();
    writer.write(Buffer.from('first '));
    const error = await failureOf(wrapFetch({ attemptTimeout: 20 })(url, put(readable)));
    writer.write(Buffer.from('second'));
    writer.close();
    await vi.waitUntil(() => hits[0]?.complete, { interval: 2 });
    expect([error.name, `${hits[0].body}`]).toEqual(['TimeoutError', 'first second']);
  });
});

it('wraps the global fetch, and takes a write policy only per request', async () => {
  const inner = vi.fn(async () => new Response(null, { status: 503 }));
  vi.stubGlobal('fetch', inner);
  expect(() => wrapGlobalFetch({ idempotent: true } as never)).toThrow('one request');
  onTestFinished(wrapGlobalFetch(fast));
  await wrapFetch({ ...fast, maxRetries: 1 })('http://127.0.0.1/');
  await fetch('http://127.0.0.1/');
  expect(inner).toHaveBeenCalledTimes(2 + 4);
});
