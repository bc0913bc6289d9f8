import { describe, expect, it, vi } from 'vitest';
import { createFailover, createHedge, createLimiter } from '../../src/index.js';
import { clients, failureOf, watched } from '../support/clients.js';
import { cut, hang, serve } from '../support/server.js';

const messageOf = (error) => (error.cause ?? error).message;
const never = () => new Promise<never>(() => {});
const POST = { method: 'POST', body: 'pay' };

/** Puts the attempt's number in the query and in a header. */
function stamp({ attempt, request }) {
  const url = new URL(request.url);
  url.searchParams.append('n', attempt);
  return { url, headers: { [`x-${attempt}`]: 'yes' } };
}

describe.each(clients)('$name', (client) => {
  it('runs when the turn has come', async () => {
    const { url, hits } = await serve(200);
    const send = client.create({
      limiter: createLimiter({ concurrency: 1 }),
      beforeSend: () => ({ headers: { 'x-before': hits.length } }),
    });
    await Promise.all([1, 2, 3].map(async () => (await send(url)).text()));
    expect(hits.map(({ headers }) => headers['x-before'])).toEqual(['0', '1', '2']);
  });

  it('signs for the endpoint, and for a hedge', async () => {
    const [a, b] = [await serve(hang), await serve(200)];
    const send = client.create({
      failover: createFailover([a.url, b.url]),
      hedge: createHedge({ delay: 0 }),
      async beforeSend({ attempt, request }) {
        if (attempt === 2) await vi.waitUntil(() => a.hits.length, { interval: 5 });
        return { headers: { authorization: `${attempt} ${request.url}` } };
      },
    });
    await (await send(`${a.url}/x`)).text();
    const tokens = [...a.hits, ...b.hits].map(({ headers }) => headers.authorization);
    expect(tokens).toEqual([`1 ${a.url}/x`, `2 ${b.url}/x`]);
  });

  it('signs the rest of a download afresh', async () => {
    const headers = { etag: '"1"', 'accept-ranges': 'bytes' };
    const rest = { status: 206, headers: { ...headers, 'content-range': 'bytes 3-5/6' } };
    const { url, hits } = await serve(cut({ headers, body: 'abcdef' }, 3), {
      ...rest,
      body: 'def',
    });
    const send = client.create({ resume: true, delay: 0, beforeSend: stamp });
    expect(await (await send(url, { stream: true })).text()).toBe('abcdef');
    expect(hits.map((hit) => hit.url)).toEqual(['/?n=1', '/?n=2']);
  });

  it.runIf(client.overrides)('reads the body that this attempt sends', async () => {
    const { url, hits } = await serve(503, 200);
    const beforeSend = async ({ request }) => ({ headers: { 'x-signed': await request.text() } });
    const send = client.create({ delay: 0, beforeSend });
    let made = 0;
    await send(url, { method: 'PUT', retry: { body: () => `body ${++made}` } });
    await send(url, POST);
    const expected = ['body 1', 'body 2', 'pay'];
    expect(hits.map(({ body }) => `${body}`)).toEqual(expected);
    expect(hits.map(({ headers }) => headers['x-signed'])).toEqual(expected);
  });

  it.each([
    ['the same', () => 'k', [200, 2]],
    ['a new', (attempt) => `k${attempt}`, [503, 1]],
    ['no', () => null, [503, 1]],
    ['at first no', (attempt) => (attempt === 1 ? null : undefined), [503, 1]],
    ['later no', (attempt) => (attempt === 1 ? undefined : null), [503, 1]],
  ])('resends a write only under its first key, given %s key', async (_, keyOf, [status, sent]) => {
    const { url, hits } = await serve(503, 200);
    const { options, seen } = watched({
      idempotencyKey: true,
      beforeSend: ({ attempt }) => ({ headers: { 'Idempotency-Key': keyOf(attempt) } }),
    });
    const response = await client.create(options)(url, POST);
    expect([await response.text(), hits.length]).toEqual([`body of ${status}`, sent]);
    expect(seen.reasons).toEqual(status === 200 ? [] : ['unsafe-method']);
  });

  it.each([
    [() => ({ url: 'http://127.0.0.1:1/?secret' }), /must keep the request's origin/],
    [() => ({ url: '//127.0.0.1:1/?secret' }), /must keep the request's origin/],
    [() => ({ header: {} }), /unknown option header in the result of beforeSend/],
    [() => ({ headers: { authorization: 'secret\nx' } }), /one line of text as the header auth/],
    [() => ({ headers: { 'a: secret': 'x' } }), /name is not valid/],
    [() => ({ headers: Promise.resolve({}) }), /headers takes an object, got Promise/],
    [() => ({ headers: { authorization: Promise.reject() } }), /takes a string, got Promise/],
    [() => ({ headers: { authorization: () => 'secret' } }), /takes a string, got function/],
    [() => new Headers({ authorization: 'secret' }), /with the Headers inside/],
    [() => Promise.reject(new Error('no token')), /no token/],
  ])('sends nothing after %s', async (beforeSend, message) => {
    const { url, hits } = await serve(200);
    const limiter = createLimiter({ concurrency: 1 });
    const { options, seen } = watched({ beforeSend, limiter } as never);
    const error = await failureOf(client.create(options)(url));
    expect(messageOf(error)).toMatch(message);
    expect(messageOf(error)).not.toContain('secret');
    expect([hits, seen.reasons, limiter.stats().inFlight]).toEqual([[], ['callback-error'], 0]);
  });

  it.each(['aborted', 'total-timeout'])('is ended when %s, and frees its slot', async (reason) => {
    const { url, hits } = await serve(200);
    const controller = new AbortController();
    const limiter = createLimiter({ concurrency: 1 });
    const { options, seen } = watched({
      limiter,
      totalTimeout: reason === 'aborted' ? undefined : 30,
      beforeSend() {
        if (reason === 'aborted') setTimeout(() => controller.abort());
        return never();
      },
    });
    await failureOf(client.create(options)(url, { signal: controller.signal }));
    await vi.waitUntil(() => seen.reasons.length, { interval: 5 });
    expect([hits, seen.reasons, limiter.stats().inFlight]).toEqual([[], [reason], 0]);
  });

  it.each([
    ['hangs', never],
    ['throws', () => Promise.reject(new Error('no token'))],
  ])('costs only the hedge if it %s for that', async (_, forHedge) => {
    const asked = vi.fn(forHedge);
    const { url, hits } = await serve(async (res) => {
      await vi.waitUntil(() => asked.mock.calls.length, { interval: 5 });
      res.end('first');
    });
    const send = client.create({
      hedge: createHedge({ delay: 0 }),
      beforeSend: ({ attempt }) => (attempt === 1 ? undefined : asked()),
    });
    expect([await (await send(url)).text(), hits.length]).toEqual(['first', 1]);
  });
});
