import { describe, expect, it } from 'vitest';
import {
  axiosMinor,
  clientsAndLite,
  failureOf,
  showsResponse,
  watched,
} from '../support/clients.js';
import { closedPort, cut, reset, serve } from '../support/server.js';

const UUID = /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;

describe.each(clientsAndLite)('$name', (client) => {
  async function post(steps, policy = {}, init = {}) {
    const { url, hits } = await serve(...steps);
    const { options, seen } = watched(policy);
    const call = client.create(options)(url, { method: 'POST', body: 'pay', ...init });
    const response = await call.catch(() => undefined);
    const keys = hits.map(({ headers }) => headers['idempotency-key']);
    return { response, status: response?.status, hits, sent: hits.length, keys, ...seen };
  }
  const unsafe = { sent: 1, reasons: ['unsafe-method'] };
  const seesRedirects = showsResponse(client);

  describe('a write that may have been applied', () => {
    it.each(['POST', 'PATCH'])('is not resent after a 503: %s', async (method) => {
      expect(await post([503, 200], {}, { method })).toMatchObject({ status: 503, ...unsafe });
    });

    it('is not resent after a 408, which timeout layers send while the handler runs on', async () => {
      expect(await post([408, 200])).toMatchObject({ status: 408, ...unsafe });
    });

    it('is not resent after a reset', async () => {
      expect(await post([reset, 200])).toMatchObject({ status: undefined, ...unsafe });
    });

    it('is not resent after its 200 was cut', async () => {
      const steps = [cut({ body: 'receipt' }, 3), 200];
      expect(await post(steps, { bufferResponse: true })).toMatchObject(unsafe);
    });

    it('is not made safe by shouldRetry or by x-should-retry', async () => {
      const answer = { status: 500, headers: { 'x-should-retry': 'true' } };
      expect(await post([answer], { shouldRetry: () => true })).toMatchObject(unsafe);
    });

    it.each(['', '  ', '""'])('is not made safe by the key %j', async (key) => {
      const headers = { 'Idempotency-Key': key };
      expect(await post([503], {}, { headers })).toMatchObject(unsafe);
    });
  });

  describe('a request that is safe to resend', () => {
    it.each(['PUT', 'DELETE', 'OPTIONS', 'QUERY'])('by its method: %s', async (method) => {
      const { url } = await serve(reset, 200);
      const { options, seen } = watched({ maxRetries: 1 });
      // Node 20's server refuses QUERY with a 400, which still shows the client trying again.
      const target = method === 'QUERY' ? await closedPort() : url;
      await client
        .create(options)(target, { method })
        .catch(() => {});
      expect(seen.delays).toHaveLength(1);
    });

    it('by a list of methods, in any letter case', async () => {
      expect(await post([503, 200], { methods: [' post '] })).toMatchObject({ status: 200 });
    });

    it('by idempotent: true', async () => {
      expect(await post([reset, 200], { idempotent: true })).toMatchObject({ status: 200 });
    });

    it('unless idempotent: false overrules the method and the key', async () => {
      const init = { method: 'PUT', headers: { 'idempotency-key': 'k' } };
      expect(await post([503], { idempotent: false }, init)).toMatchObject(unsafe);
    });

    it.runIf(seesRedirects).each([425, 429])('by a refusal: %i', async (status) => {
      expect(await post([status, 200])).toMatchObject({ status: 200, sent: 2 });
    });

    it.runIf(seesRedirects)('only until an attempt gets through', async () => {
      expect(await post([429, 500, 200])).toMatchObject({ status: 500, sent: 2 });
    });
  });

  describe('idempotency keys', () => {
    it('are one UUID for all attempts, and another for the next call', async () => {
      const { keys } = await post([503, reset, 409, 200], { idempotencyKey: true });
      expect(keys).toEqual(Array(4).fill(keys[0]));
      expect(keys[0]).toMatch(UUID);
      expect((await post([200], { idempotencyKey: true })).keys).not.toEqual([keys[0]]);
    });

    it.each([true, false])("stay the caller's own (idempotencyKey: %s)", async (idempotencyKey) => {
      const headers = { 'IDEMPOTENCY-KEY': '"mine"' };
      const { keys } = await post([503, 200], { idempotencyKey }, { headers });
      expect(keys).toEqual(['"mine"', '"mine"']);
    });

    it('are not added to a method that needs none', async () => {
      const { keys } = await post([200], { idempotencyKey: true }, { method: 'PUT' });
      expect(keys).toEqual([undefined]);
    });

    it('protect nothing at another origin', async () => {
      const mirror = await serve(200);
      const policy = { idempotencyKey: true, beforeRetry: () => ({ url: mirror.url }) };
      const { response, ...rest } = await post([503], policy, { stream: true });
      expect(rest).toMatchObject(unsafe);
      expect(await response?.text()).toBe('body of 503');
      expect(mirror.hits).toEqual([]);
    });

    it('protect nothing once a hook has changed them', async () => {
      const beforeRetry = () => ({ headers: { 'Idempotency-Key': 'new' } });
      expect(await post([503], { idempotencyKey: true, beforeRetry })).toMatchObject(unsafe);
    });
  });

  describe.runIf(client.name !== 'undici request')('after a redirect', () => {
    const posts = (hits) => hits.filter(({ method }) => method === 'POST').length;

    it.each(['/', '/next'])('a 429 from %s does not bring the POST back', async (location) => {
      const { hits } = await post([{ status: 303, headers: { location } }, 429]);
      expect(hits.length).toBeGreaterThan(1);
      expect(posts(hits)).toBe(1);
    });

    it('a refused connection does not bring the POST back', async () => {
      const { sent } = await post([{ status: 303, headers: { location: await closedPort() } }]);
      expect(sent).toBe(1);
    });
  });

  it.each([false, true])('resends a refused POST only with proof (direct: %s)', async (direct) => {
    const { options, seen } = watched({ maxRetries: 1 });
    const init = { method: 'POST', body: 'pay', direct };
    await failureOf(client.create(options)(await closedPort(), init));
    // The fetch adapter of axios ignores maxRedirects before 1.20.
    const obeys = client.name !== 'axios over fetch' || axiosMinor >= 20;
    const provable = client.adapter === 'undici' || !client.viaFetch || (direct && obeys);
    expect(seen.reasons).toEqual([provable ? 'exhausted' : 'unsafe-method']);
  });

  describe('beforeRetry', () => {
    const credentials = { Authorization: 'Bearer old', Cookie: 'a=1', 'X-Api-Key': 'k' };

    it.runIf(seesRedirects)('supplies a fresh token', async () => {
      const guard = (res, { headers }) =>
        res.writeHead(headers.authorization === 'Bearer new' ? 200 : 401).end();
      const policy = {
        shouldRetry: ({ response }) => response?.status === 401 || undefined,
        beforeRetry: async () => ({ headers: { authorization: 'Bearer new', cookie: null } }),
      };
      const { status, hits } = await post([guard], policy, { headers: credentials });
      expect(status).toBe(200);
      expect(hits[1].headers['x-api-key']).toBe('k');
      expect(hits[1].headers.cookie).toBeUndefined();
      expect(String(hits[1].body)).toBe('pay');
    });

    it('keeps credentials on the same origin', async () => {
      const policy = { idempotent: true, beforeRetry: () => ({ url: '/b?v=2' }) };
      const { hits } = await post([503, 200], policy, { headers: credentials });
      expect(hits[1]).toMatchObject({ url: '/b?v=2', headers: { authorization: 'Bearer old' } });
    });

    it('gives another origin only the credentials that it sets again', async () => {
      const mirror = await serve(503, 200);
      const moves = [{ url: new URL(mirror.url), headers: new Headers({ 'X-Api-Key': 'other' }) }];
      const policy = { idempotent: true, beforeRetry: () => moves.shift() };
      await post([503], policy, { headers: { ...credentials, 'X-Trace': 't' } });
      expect(mirror.hits).toHaveLength(2);
      for (const { headers, body } of mirror.hits) {
        expect(headers).toMatchObject({ 'x-api-key': 'other', 'x-trace': 't' });
        expect([headers.authorization, headers.cookie]).toEqual([undefined, undefined]);
        expect(`http://${headers.host}`).toBe(mirror.url);
        expect(String(body)).toBe('pay');
      }
    });

    it.each([
      ['X-Auth-Key', 'k'],
      ['X-Goog-Key', 'k'],
      ['Private-Key', 'k'],
      ['X-Session-Id', 'k'],
      ['X-Hub-Signature', 'k'],
      ['X-CSRF', 'k'],
      ['X-JWT-Assertion', 'k'],
      ['X-Upstream', 'Bearer k'],
    ])('keeps %s: %s from another origin', async (name, value) => {
      const mirror = await serve(200);
      const policy = { idempotent: true, beforeRetry: () => ({ url: mirror.url }) };
      const { hits } = await post([503], policy, { headers: { [name]: value } });
      const seen = [hits[0], mirror.hits[0]].map(({ headers }) => headers[name.toLowerCase()]);
      expect(seen).toEqual([value, undefined]);
    });

    it('gives the credentials back to their own origin', async () => {
      const mirror = await serve(503);
      let home;
      const beforeRetry = ({ request, attempt }) => {
        home ??= request.url;
        return { url: attempt === 1 ? mirror.url : home };
      };
      const { hits } = await post(
        [503, 200],
        { idempotent: true, beforeRetry },
        { headers: credentials },
      );
      expect(hits[1].headers).toEqual(hits[0].headers);
    });

    it.each([{ header: {} }, { url: 5 }, { url: 'http://' }])('refuses %j', async (changes) => {
      const outcome = await post([503], { idempotent: true, beforeRetry: () => changes });
      expect(outcome).toMatchObject({ status: undefined, sent: 1, reasons: ['callback-error'] });
    });
  });
});
