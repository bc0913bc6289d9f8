import { describe, expect, it, vi } from 'vitest';
import { createBreaker, createCooldown, createFailover, createLimiter } from '../../src/index.js';
import { clients, failureOf, showsResponse, watched } from '../support/clients.js';
import { reset, serve } from '../support/server.js';

const BUSY = '{"error":"THROTTLED"}';
const busy = (status = 200, headers = {}) => ({ status, headers, body: BUSY });
const HOUR = { 'retry-after': '3600' };
const POST = { method: 'POST', body: 'pay' };
const isThrottled = async ({ response }) =>
  (await response.json())?.error === 'THROTTLED' || undefined;

describe.each(clients)('$name', (client) => {
  describe('isThrottled', () => {
    it.each([200, 400, 500])('has a write that got a %i sent again', async (status) => {
      const { url, hits } = await serve(busy(status), 201);
      const send = client.create({ isThrottled, delay: 0 });
      expect([(await send(url, { ...POST, direct: true })).status, hits.length]).toEqual([201, 2]);
    });

    it('gives up with a body that can still be read', async () => {
      const { url, hits } = await serve(busy());
      const { options, seen } = watched({ isThrottled, maxRetries: 1 });
      const response = await client.create(options)(url, { stream: true });
      expect([await response.text(), hits.length, seen.reasons]).toEqual([BUSY, 2, ['exhausted']]);
    });

    it.runIf(client.adapter !== 'undici')('does not resend a write after a redirect', async () => {
      const { url, hits } = await serve({ status: 303, headers: { location: '/done' } }, busy());
      const { options, seen } = watched({ isThrottled });
      await client.create(options)(url, POST);
      expect([hits.length, seen.reasons]).toEqual([2, ['unsafe-method']]);
    });

    it('is not retried where a 429 would not be', async () => {
      const { url, hits } = await serve(busy());
      await client.create({ isThrottled, statuses: [503] })(url);
      expect(hits).toHaveLength(1);
    });

    it('has retryAfter asked, and its answer holds other calls', async () => {
      const { url, hits } = await serve(busy());
      const policy = { isThrottled, retryAfter: () => 90_000, cooldown: createCooldown() };
      const { options, seen } = watched(policy);
      const send = client.create(options);
      await send(url);
      await failureOf(send(url));
      expect([hits.length, seen.reasons]).toEqual([1, ['retry-after-too-long', 'cooldown']]);
    });

    it('is known to a limiter', async () => {
      const { url, hits } = await serve(busy(200, HOUR));
      const send = client.create({ isThrottled, limiter: createLimiter(), key: () => 'all' });
      await send(url);
      await failureOf(send(url));
      expect(hits).toHaveLength(1);
    });

    it.runIf(showsResponse(client))(
      'moves a call and later ones to the next endpoint',
      async () => {
        const [a, b] = [await serve(busy(200, HOUR)), await serve(200)];
        const send = client.create({ isThrottled, failover: createFailover([a.url, b.url]) });
        for (const _ of [1, 2]) expect(await (await send(a.url, POST)).text()).toBe('body of 200');
        expect([a.hits.length, b.hits.length]).toEqual([1, 2]);
      },
    );

    it('does not count against a breaker', async () => {
      const { url } = await serve(busy(500));
      const breaker = createBreaker({ minimum: 1 });
      await client.create({ isThrottled, breaker, delay: 0 })(url);
      expect(breaker.state(url)).toBe('closed');
    });

    it.each([429, 503])('as false leaves the hint of a %i to its own call', async (status) => {
      const { url } = await serve({ status, headers: HOUR }, 200);
      const { options, seen } = watched({ isThrottled: () => false, cooldown: createCooldown() });
      const send = client.create(options);
      expect([(await send(url)).status, (await send(url)).status]).toEqual([status, 200]);
      expect(seen.reasons).toEqual(['retry-after-too-long']);
    });

    it('as false keeps an endpoint in use, though its quota is said to be empty', async () => {
      const headers = { ...HOUR, 'ratelimit-remaining': '0', 'ratelimit-reset': '3600' };
      const [a, b] = [await serve({ status: 429, headers }, 200), await serve(200)];
      const failover = createFailover([a.url, b.url]);
      const send = client.create({ isThrottled: () => false, failover });
      for (const _ of [1, 2]) await (await send(a.url)).text();
      expect([a.hits.length, b.hits.length]).toEqual([2, 1]);
    });

    it('is asked once of each response, and not of an error', async () => {
      const { url } = await serve(reset, 503, 200);
      const asked = vi.fn(() => null);
      await client.create({ isThrottled: asked as never, delay: 0 })(url);
      expect(asked.mock.calls.map(([{ response }]) => response.status)).toEqual([503, 200]);
    });

    it('may not answer with a string', async () => {
      const { url } = await serve(200);
      const error = await failureOf(client.create({ isThrottled: () => 'yes' as never })(url));
      expect((error.cause ?? error).message).toMatch(/result of isThrottled takes true or false/);
    });
  });

  it('shows key and perRequest a body that is a string, and no other', async () => {
    const { url } = await serve(200);
    const [key, perRequest] = [vi.fn((_) => ''), vi.fn((_) => undefined)];
    const send = client.create({ key, perRequest, breaker: createBreaker() });
    for (const body of ['pay', Buffer.from('pay')]) await send(url, { ...POST, body });
    // fetch hands a dispatcher every body as a stream.
    const expected = [client.overrides ? 'pay' : undefined, undefined];
    expect(key.mock.calls.map(([{ body }]) => body)).toEqual(expected);
    expect(perRequest.mock.calls.map(([{ body }]) => body)).toEqual(expected);
  });
});
