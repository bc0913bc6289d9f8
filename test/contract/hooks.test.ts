import { Readable } from 'node:stream';
import { describe, expect, it, vi } from 'vitest';
import { createCooldown, retryInfo } from '../../src/index.js';
import { clients, failureOf, showsResponse, watched } from '../support/clients.js';
import { endless, reset, serve, stall } from '../support/server.js';

describe.each(clients)('$name', (client) => {
  async function run(steps, policy, init = {}) {
    const { url, hits } = await serve(...steps);
    const { options, seen } = watched(policy);
    const response = await client
      .create(options)(url, init)
      .catch(() => undefined);
    return { response, status: response?.status, hits, sent: hits.length, ...seen };
  }

  const post = (body) => ({ method: 'POST', body });
  const graphql = (query) => ({
    ...post(JSON.stringify({ query })),
    headers: { 'content-type': 'application/json' },
  });

  describe('canResend', () => {
    const onlyQueries = async ({ request }) => (await request.json()).query.startsWith('query');

    it('lets a GraphQL query be resent, and not a mutation', async () => {
      const policy = { canResend: onlyQueries };
      expect(await run([503, reset, 200], policy, graphql('query { a }'))).toMatchObject({
        status: 200,
        sent: 3,
      });
      expect(await run([503, 200], policy, graphql('mutation { a }'))).toMatchObject({
        sent: 1,
        reasons: ['unsafe-method'],
      });
    });

    it('can stop even a GET', async () => {
      expect(await run([503, 200], { canResend: () => false })).toMatchObject({
        sent: 1,
        reasons: ['unsafe-method'],
      });
    });

    it('speaks for one attempt only, and keeps the default with undefined', async () => {
      const canResend = ({ attempt }) => attempt === 1 || undefined;
      expect(await run([503], { canResend }, post('pay'))).toMatchObject({
        sent: 2,
        reasons: ['unsafe-method'],
      });
    });

    it('is asked only when a retry is wanted and left', async () => {
      const canResend = vi.fn(() => true);
      await run([404], { canResend });
      await run([200], { canResend });
      await run([503], { canResend, maxRetries: 1 });
      expect(canResend).toHaveBeenCalledOnce();
    });

    it.each(['yes', 1, null])('may not answer %j', async (answer) => {
      expect(await run([503], { canResend: () => answer }, post('pay'))).toMatchObject({
        sent: 1,
        reasons: ['callback-error'],
      });
    });
  });

  describe('request.text()', () => {
    async function textOf(body, policy = {}) {
      const read = [];
      const onRetry = async ({ request }) =>
        void read.push(await request.text(), await request.json());
      await run([503, 200], { onRetry, ...policy }, { method: 'PUT', body });
      return read;
    }

    it.each([
      ['a string', () => '[1]'],
      ['a buffer', () => Buffer.from('[1]')],
      ['a Blob', () => new Blob(['[1]'])],
      ['a recorded stream', () => Readable.from([Buffer.from('['), Buffer.from('1]')])],
    ])('gives %s', async (_, body) => {
      expect(await textOf(body())).toEqual(['[1]', [1]]);
    });

    it('gives undefined for no body, and no JSON for other text', async () => {
      expect(await textOf(undefined)).toEqual([undefined, undefined]);
      expect(await textOf('a=1')).toEqual(['a=1', undefined]);
    });

    it('gives undefined for a stream that outgrew the record', async () => {
      const read = [];
      const shouldRetry = async ({ request }) => void read.push(await request.text());
      await run(
        [503],
        { shouldRetry, maxBufferSize: 2 },
        { method: 'PUT', body: Readable.from([Buffer.from('long')]) },
      );
      expect(read).toEqual([undefined]);
    });
  });

  describe('retryAfter', () => {
    const busy = { status: 429, headers: { 'retry-after': '30' }, body: '{"waitMs":7}' };
    const fromBody = async ({ response }) => (await response.json())?.waitMs;

    it("takes the wait from the body, in place of the header's", async () => {
      expect(await run([busy, 200], { retryAfter: fromBody, jitter: false })).toMatchObject({
        status: 200,
        delays: [7],
      });
    });

    it("ignores the server's hint with 0, under a cool-down too", async () => {
      const policy = { retryAfter: () => 0, cooldown: createCooldown() };
      expect(await run([busy, busy, 200], policy)).toMatchObject({ status: 200, delays: [0, 0] });
    });

    it("keeps the server's hint with undefined", async () => {
      expect(await run([busy], { retryAfter() {}, maxRetryAfter: 1000 })).toMatchObject({
        reasons: ['retry-after-too-long'],
      });
    });

    it('counts for maxRetryAfter, retryInfo and the cool-down', async () => {
      const { url } = await serve({ status: 429, body: '{"waitMs":90000}' });
      const { options, seen } = watched({ retryAfter: fromBody, cooldown: createCooldown() });
      const send = client.create(options);
      const { raw } = await send(url);
      await failureOf(send(url));
      expect(seen.reasons).toEqual(['retry-after-too-long', 'cooldown']);
      if (client.adapter !== 'undici') expect(retryInfo(raw)?.retryAfter).toBe(90_000);
    });

    it('is asked about a 200 only if that is to be retried', async () => {
      const retryAfter = vi.fn(fromBody);
      const shouldRetry = ({ attempt }) => attempt === 1;
      const { delays } = await run([{ body: '{"waitMs":3}' }], {
        retryAfter,
        shouldRetry,
        jitter: false,
      });
      expect([delays, retryAfter.mock.calls.length]).toEqual([[3], 1]);
    });

    it.each([-1, Number.NaN, '5'])('may not answer %j', async (answer) => {
      expect(await run([503], { retryAfter: () => answer })).toMatchObject({
        sent: 1,
        reasons: ['callback-error'],
      });
    });
  });

  describe('perRequest', () => {
    const perRequest = ({ method, url }) => {
      if (url.endsWith('/once')) return false;
      return method === 'POST' ? { idempotencyKey: true, maxRetries: 1 } : undefined;
    };

    async function hitsOf(path, init) {
      const { url, hits } = await serve(503);
      await client.create({ initialDelay: 0, maxRetries: 2, perRequest })(url + path, init);
      return hits;
    }

    it("is a layer over the client's options", async () => {
      const all = [await hitsOf('/once'), await hitsOf('/', post('pay')), await hitsOf('/')];
      expect(all.map((hits) => hits.length)).toEqual([1, 2, 3]);
    });

    it.runIf(client.overrides)("is a layer under the request's key", async () => {
      const hits = await hitsOf('/', { ...post('pay'), retry: 3 });
      expect(hits.map(({ headers }) => 'idempotency-key' in headers)).toEqual(Array(4).fill(true));
    });

    it.each([
      [() => ({ retries: 1 }), /unknown option retries/],
      [async () => false, /the result of perRequest takes .*got Promise/],
    ])('has a bad result refused before anything is sent', async (perRequest, message) => {
      const { url, hits } = await serve(200);
      const error = await failureOf(client.create({ perRequest } as never)(url));
      expect([(error.cause ?? error).message, hits]).toEqual([expect.stringMatching(message), []]);
    });
  });

  it('peek() retries a stream that opens with an error, and holds up no healthy one', async () => {
    let finish;
    const healthy = (res) => {
      res.write('data: 1\n\n');
      finish = () => res.end('data: 2\n\n');
    };
    const shouldRetry = async ({ response }) => (await response.peek()).startsWith('event: error');
    const failed = { body: 'event: error\n\n' };
    const { response, sent } = await run(
      [failed, healthy],
      { shouldRetry, totalTimeout: 1900 },
      { stream: true },
    );
    finish();
    expect([sent, await response.text()]).toEqual([2, 'data: 1\n\ndata: 2\n\n']);
  });

  it.runIf(client.adapter !== 'undici')("retryInfo's history lists each attempt", async () => {
    const { response } = await run([503, reset, 200], { delay: 1 });
    const duration = expect.any(Number);
    expect(retryInfo(response.raw)?.history).toEqual([
      { status: 503, duration, delay: 1 },
      { error: expect.any(Error), duration, delay: 1 },
      { status: 200, duration },
    ]);
  });

  describe.runIf(client.name !== 'axios over fetch' && showsResponse(client))(
    'beforeRetry on a pool of one',
    () => {
      it.each([
        ['large', { status: 503, body: Buffer.alloc(200_000) }],
        ['endless', endless(503)],
        ...(client.name === 'undici request' ? [['stalled', stall({ status: 503 })]] : []),
      ])('gets a connection after a 503 whose body is %s', async (_, answer) => {
        const { url, hits } = await serve(answer, 200);
        const beforeRetry = async () => void (await (await send(`${url}/token`)).text());
        const policy = {
          initialDelay: 0,
          idempotencyKey: true,
          cooldown: createCooldown(),
          beforeRetry,
        };
        const send = client.create(policy, 1);
        expect((await send(url, { ...post('pay'), stream: true })).status).toBe(200);
        expect(hits.map((hit) => hit.url)).toEqual(['/', '/token', '/']);
      });
    },
  );
});
