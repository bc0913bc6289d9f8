import { describe, expect, it } from 'vitest';
import { retryInfo } from '../../src/index.js';
import { clientsAndLite, failureOf, watched } from '../support/clients.js';
import { flaky } from '../support/flaky.js';

describe.each(clientsAndLite)('$name', (client) => {
  /** Plays the steps to one call, and tells how it went. */
  async function run(steps, policy = {}, init = {}) {
    const { url, hits } = await flaky(client, ...steps);
    const { options, seen } = watched(policy);
    const response = await client.create(options)(url, init);
    return { response, status: response.status, hits, sent: hits.length, ...seen };
  }

  describe('statuses', () => {
    it.each([408, 425, 429, 500, 502, 503, 504, 507, 520, 529, 599])('retries %i', async (code) => {
      expect(await run([code, 200])).toMatchObject({ status: 200, sent: 2, reasons: [] });
    });

    it.each([400, 401, 403, 404, 409, 422, 501, 505, 506, 510, 511])(
      'stops at %i',
      async (code) => {
        const reasons = ['not-transient'];
        expect(await run([code, 200])).toMatchObject({ status: code, sent: 1, reasons });
      },
    );

    it('takes a list in place of the defaults', async () => {
      expect(await run([404, 202, 503], { statuses: [404, 202] })).toMatchObject({ sent: 3 });
    });

    it('takes a predicate', async () => {
      const statuses = (status) => status === 418;
      expect(await run([418, 500, 200], { statuses })).toMatchObject({ status: 500, sent: 2 });
    });

    it.each([
      [403, { 'retry-after': '0' }, 2],
      [403, { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '0' }, 2],
      [403, { 'x-ratelimit-remaining': '7', 'x-ratelimit-reset': '0' }, 1],
      [403, { 'x-ratelimit-remaining': '59', 'retry-after': '0' }, 1],
      [403, { 'x-ratelimit-remaining': '59', 'retry-after': '0.001' }, 2],
      [400, { 'X-Should-Retry': 'TRUE' }, 2],
      [503, { 'x-should-retry': 'false' }, 1],
      [409, { 'stripe-should-retry': 'true' }, 2],
      [500, { 'stripe-should-retry': 'false' }, 1],
      [200, { 'x-should-retry': 'true' }, 1],
    ])('answers %i with %j by sending %i', async (status, headers, sent) => {
      expect(await run([{ status, headers }, 200])).toMatchObject({ sent });
    });
  });

  describe('limits', () => {
    it('hands back the last response whole after four attempts', async () => {
      const last = { status: 500, headers: { 'x-try': 'last' }, body: 'still down' };
      const { response, ...rest } = await run([500, 500, 500, last]);
      expect(rest).toMatchObject({ status: 500, sent: 4, reasons: ['exhausted'] });
      expect(response.header('x-try')).toBe('last');
      expect(await response.text()).toBe('still down');
    });

    it.each([
      { maxRetries: 2, shouldRetry: () => true },
      { maxRetries: 2, delay: () => 0 },
      { maxAttempts: 3 },
    ])('lets no callback lift the limit: %o', async (policy) => {
      const headers = { 'x-should-retry': 'true' };
      expect(await run([{ status: 503, headers }], policy)).toMatchObject({ sent: 3 });
    });

    it('counts each of 20 parallel calls by itself', async () => {
      const { url, hits } = await flaky(client, ({ path }) =>
        hits.filter((hit) => hit.path === path).length > 2 ? 200 : 503,
      );
      const send = client.create({ initialDelay: 0, maxRetries: 2 });
      const all = await Promise.all(Array.from({ length: 20 }, (_, n) => send(`${url}/${n}`)));
      expect(all.map(({ status }) => status)).toEqual(Array(20).fill(200));
      expect(hits).toHaveLength(60);
    });
  });

  describe.runIf(client.overrides)('the retry key', () => {
    it.each([
      [false, 1],
      [0, 1],
      [true, 3],
      [undefined, 3],
      [4, 5],
      [{ maxAttempts: 2 }, 2],
      [{ maxRetries: undefined }, 3],
      [{ statuses: [404] }, 1],
    ])('as %j sends %i under maxRetries 2', async (retry, sent) => {
      expect(await run([503], { maxRetries: 2 }, { retry })).toMatchObject({ sent });
    });

    it('does not make a 404 transient', async () => {
      expect(await run([404], {}, { retry: 9 })).toMatchObject({ sent: 1 });
    });

    it('rejects a bad value before anything is sent', async () => {
      const { url, hits } = await flaky(client, 200);
      const error = await failureOf(client.create()(url, { retry: { retries: 2 } as never }));
      expect(error).toBeInstanceOf(TypeError);
      expect(error.message).toMatch(/retries.*maxRetries/);
      expect(hits).toHaveLength(0);
    });
  });

  describe('shouldRetry', () => {
    it('can veto, asynchronously', async () => {
      expect(await run([503, 200], { shouldRetry: async () => false })).toMatchObject({ sent: 1 });
    });

    it('keeps the default verdict by returning undefined', async () => {
      expect(await run([503, 404], { shouldRetry: () => undefined })).toMatchObject({ sent: 2 });
    });

    it('may be the method of a class', async () => {
      class Policy {
        shouldRetry() {
          return false;
        }
      }
      const { url } = await flaky(client, 503, 200);
      expect((await client.create(new Policy())(url)).status).toBe(503);
    });

    it('polls a 202', async () => {
      const shouldRetry = ({ response }) => response.status === 202;
      expect(await run([202, 202, 200], { shouldRetry })).toMatchObject({ sent: 3, reasons: [] });
    });

    it.each([false, true])('reads a body and leaves it readable (stream: %s)', async (stream) => {
      const body = '{"code":"no_credit"}';
      const shouldRetry = async ({ response }) => (await response.json()).code !== 'no_credit';
      const steps = [{ body: '{"code":"busy"}' }, { status: 429, body }];
      const { response, sent } = await run(steps, { shouldRetry }, { stream });
      expect(sent).toBe(2);
      expect(await response.text()).toBe(body);
    });

    it("gets undefined as the JSON of a proxy's error page", async () => {
      const read = [];
      const shouldRetry = async ({ response }) =>
        void read.push(await response.json(), await response.text());
      await run([{ status: 502, body: '<html>' }], { shouldRetry, maxRetries: 0 });
      expect(read).toEqual([undefined, '<html>']);
    });
  });

  describe('callbacks', () => {
    it('get one read-only context of the same shape', async () => {
      const contexts = [];
      const { url } = await flaky(client, { status: 503, headers: { 'x-why': 'busy' } }, 200);
      const send = client.create({ initialDelay: 0, onRetry: (c) => contexts.push(c) });
      await send(`${url}/a?b=1`, { method: 'PUT', headers: { 'X-Trace': 't1' }, body: 'x' });

      const [context] = contexts;
      expect(Object.keys(context)).toEqual(['attempt', 'elapsed', 'request', 'response', 'delay']);
      expect(context).toMatchObject({
        attempt: 1,
        delay: 0,
        request: { method: 'PUT', url: `${url}/a?b=1` },
        response: { status: 503 },
      });
      expect(context.request.headers.get('x-TRACE')).toBe('t1');
      expect(context.response.headers.get('X-Why')).toBe('busy');
      expect(context.response.headers.get('absent')).toBeNull();
      const { request, response } = context;
      for (const part of [context, request, request.headers, response, response.headers]) {
        expect(Object.isFrozen(part)).toBe(true);
      }
    });

    it.each(['shouldRetry', 'onRetry', 'delay', 'beforeRetry', 'statuses', 'key'])(
      'end the call when %s throws',
      async (name) => {
        const mine = new Error('mine');
        const { url, hits } = await flaky(client, 503);
        const { options, seen } = watched({
          [name]: () => {
            throw mine;
          },
        });
        const error = await failureOf(client.create(options)(url));
        expect(client.overrides ? error : error.cause).toBe(mine);
        expect(seen.reasons).toEqual(['callback-error']);
        expect(hits).toHaveLength(1);
      },
    );

    it.each([
      ['throws', () => Promise.reject(new Error('mine'))],
      ['hangs', () => new Promise(() => {})],
    ])('keep the outcome when onGiveUp %s', async (_, onGiveUp) => {
      expect(await run([404], { onGiveUp })).toMatchObject({ status: 404 });
    });

    it.each([false, true])('let onGiveUp read the body too (stream: %s)', async (stream) => {
      let reading;
      const onGiveUp = ({ response }) => {
        reading = response.text();
      };
      const { response } = await run([404], { onGiveUp }, { stream });
      expect([await response.text(), await reading]).toEqual(['body of 404', 'body of 404']);
    });

    it('let beforeRetry read the body that was discarded', async () => {
      const read = [];
      const beforeRetry = async ({ response }) => void read.push(await response.text());
      await run([503, 200], { beforeRetry }, { stream: true });
      expect(read).toEqual(['body of 503']);
    });
  });

  describe.runIf(client.adapter !== 'undici')('retryInfo', () => {
    it('says nothing of a plain success', async () => {
      expect(retryInfo((await run([200])).response.raw)).toBeUndefined();
    });

    it('tells of a recovery', async () => {
      const { response } = await run([503, 503, 200], { delay: 2 });
      expect(retryInfo(response.raw)).toEqual({ attempts: 3, waited: 4 });
    });

    it('tells why a call stopped, and what the server asked for', async () => {
      const { response } = await run([{ status: 429, headers: { 'retry-after': '3600' } }]);
      expect(retryInfo(response.raw)).toEqual({
        attempts: 1,
        waited: 0,
        reason: 'retry-after-too-long',
        retryAfter: 3_600_000,
      });
    });
  });

  it('adds no header, and sends the same request each time', async () => {
    const { url, hits } = await flaky(client, 200, 503, 200);
    const init = { method: 'PUT', headers: { 'x-mine': '1' }, body: 'payload' };
    await client.create(null)(`${url}/a?b=%20`, init);
    await client.create({ initialDelay: 0 })(`${url}/a?b=%20`, init);
    const [bare, ...attempts] = hits.map((hit) => ({ ...hit, headers: [...hit.headers] }));
    expect(attempts).toEqual([bare, bare]);
  });
});
