import { describe, expect, test } from 'vitest';
import { hang, hangUp, play, reset, stall } from '../support/server.ts';
import { untrusted } from './support/certificate.js';
import { eachRuntime } from './support/each.js';
import { stage } from './support/stage.js';

const LONG_WAIT = { delay: 60_000 };
const OK = { status: 200, text: 'body of 200' };
const POST = { init: { method: 'POST' }, body: { kind: 'string', text: 'order' } };
const later = (seconds) => ({ status: 429, headers: { 'retry-after': seconds } });
/** A timer may fire a little ahead of the server's clock. */
const A_SECOND = 995;

eachRuntime(({ name, clients, isBrowser, origin, serve, perform }) => {
  describe.each(clients)('%s', (client) => {
    const isAxios = client.startsWith('axios');
    const call = ({ url }, job) => perform({ client, url, ...job });
    const bareError = async (server, job) => (await call(server, { ...job, options: null })).error;
    const abortName = isAxios ? 'CanceledError' : 'AbortError';

    test('retries a 503', async () => {
      const server = await serve([503, 503, 200]);
      const report = await call(server);
      expect(report).toMatchObject({ ...OK, retries: [{ status: 503 }, { status: 503 }] });
      expect(report.info?.attempts).toBe(client === 'undici' ? undefined : 3);
      expect(server.hits).toHaveLength(3);
    });

    test('hands back the last 503, readable', async () => {
      const server = await serve([503]);
      const report = await call(server, { init: { retry: 1 } });
      expect(report).toMatchObject({ status: 503, text: 'body of 503', reason: 'exhausted' });
      expect(server.hits).toHaveLength(2);
    });

    test.each([
      ['reset', reset],
      ['closed', hangUp],
    ])('retries a connection that is %s', async (_, fault) => {
      const server = await serve([fault, 200]);
      expect(await call(server)).toMatchObject({ ...OK, retries: [{ error: {} }] });
      expect(server.hits).toHaveLength(2);
    });

    test('retries a refused connection until the server is up', async () => {
      const server = await serve([200]);
      const starter = await stage([(res) => server.start().then(() => res.end())]);
      await server.stop();
      const report = await call(server, { beforeWait: starter.url });
      expect(report).toMatchObject({ ...OK, retries: [{ error: {} }] });
    });

    test("gives up with the bare client's own error", async () => {
      const server = await serve([200]);
      await server.stop();
      const report = await call(server);
      expect(report).toMatchObject({ reason: 'exhausted', error: await bareError(server) });
      expect(report.retries).toHaveLength(3);
    });

    test('obeys Retry-After', async () => {
      const server = await serve([later(1), 200]);
      expect(await call(server, { options: { jitter: false } })).toMatchObject(OK);
      expect(server.arrivals[1] - server.arrivals[0]).toBeGreaterThan(A_SECOND);
    });

    test.runIf(origin === 'cross')('backs off plainly when CORS hides Retry-After', async () => {
      const server = await serve([later(30), 200], { expose: '' });
      expect(await call(server)).toMatchObject({ ...OK, retries: [{ delay: 0 }] });
    });

    test.each([
      ['URL', { url: 'http://[' }],
      ['header', { init: { headers: { 'no spaces': 'x' } } }],
      ...(client === 'fetch' ? [['GET with a body', { body: POST.body }]] : []),
    ])('does not retry an invalid %s', async (_, job) => {
      const server = await serve([200]);
      const report = await call(server, job);
      expect(report).toMatchObject({ retries: [], error: await bareError(server, job) });
      expect(report.error).toBeDefined();
      expect(server.hits).toEqual([]);
    });

    test('does not retry a 404', async () => {
      const server = await serve([404, 200]);
      expect(await call(server)).toMatchObject({ status: 404, reason: 'not-transient' });
    });

    // A browser gives one error for these and for a network fault.
    const verdict = isBrowser ? 'exhausted' : 'not-transient';

    // Our Firefox accepts every certificate.
    test.skipIf(name === 'Firefox')(`ends on a self-signed certificate as ${verdict}`, async () => {
      const server = await serve([200], { tls: untrusted });
      expect(await call(server)).toMatchObject({ reason: verdict, error: {} });
      expect(server.hits).toEqual([]);
    });

    test.runIf(client !== 'undici')(`ends on a redirect loop as ${verdict}`, async () => {
      const server = await serve([{ status: 302, headers: { location: '/' } }]);
      expect(await call(server)).toMatchObject({ reason: verdict, error: {} });
    });

    test.each([
      ['a reset', reset],
      ['a 503', 503],
    ])('does not resend a POST after %s', async (_, fault) => {
      const server = await serve([fault, 200]);
      expect(await call(server, POST)).toMatchObject({ reason: 'unsafe-method', retries: [] });
      expect(server.hits).toHaveLength(1);
    });

    test.runIf(client !== 'undici')('does not resend a POST refused after a redirect', async () => {
      const server = await serve([{ status: 303, headers: { location: '/done' } }, 429, 200]);
      expect(await call(server, POST)).toMatchObject({ status: 429, reason: 'unsafe-method' });
    });

    // XHR cannot show that no redirect came before the refusal.
    test.runIf(client !== 'axios over XHR')('resends a POST that got a 429', async () => {
      const server = await serve([429, 200]);
      expect(await call(server, POST)).toMatchObject(OK);
    });

    test('resends a POST under one idempotency key', async () => {
      const server = await serve([reset, 200]);
      expect(await call(server, { ...POST, options: { idempotencyKey: true } })).toMatchObject(OK);
      const [first, second] = server.hits.map(({ headers }) => headers['idempotency-key']);
      expect(first).toMatch(/^[\da-f-]{36}$/);
      expect(second).toBe(first);
    });

    describe.each(isAxios ? ['signal', 'cancelToken'] : ['signal'])('its %s', (how) => {
      const aborted = { error: { name: abortName }, reason: 'aborted' };

      test('ends a long wait', async () => {
        const server = await serve([503]);
        const job = { options: LONG_WAIT, cancel: { how, when: 'waiting' } };
        expect(await call(server, job)).toMatchObject(aborted);
        expect(server.hits).toHaveLength(1);
      });

      test.each([{}, { attemptTimeout: 60_000 }])('ends an attempt under %o', async (options) => {
        let onHit;
        const hit = new Promise((resolve) => {
          onHit = resolve;
        });
        const server = await serve([() => onHit()]);
        const cue = await stage([(res) => hit.then(() => res.end())]);
        const report = await call(server, { options, cancel: { how, when: cue.url } });
        expect(report).toMatchObject({ ...aborted, retries: [] });
      });
    });

    test.runIf(!isAxios)('an abort still ends the read of a body under a timeout', async () => {
      const server = await serve([stall({ headers: { 'content-type': 'application/json' } })]);
      const job = {
        options: { attemptTimeout: 60_000 },
        cancel: { how: 'signal', when: 'reading' },
      };
      expect(await call(server, job)).toMatchObject({ status: 200, error: { name: abortName } });
    });

    const timeout = isAxios ? { code: 'ETIMEDOUT', isAxiosError: true } : { name: 'TimeoutError' };

    test('retries an attempt that outlasts attemptTimeout, and closes it', async () => {
      const server = await serve([hang, 200]);
      const report = await call(server, { options: { attemptTimeout: 500, maxRetries: 10 } });
      expect(report).toMatchObject(OK);
      expect(report.retries[0].error).toMatchObject(timeout);
      await expect.poll(server.openRequests, { timeout: 10_000 }).toBe(0);
    });

    test('rejects at totalTimeout', async () => {
      const report = await call(await serve([hang]), { options: { totalTimeout: 100 } });
      expect(report).toMatchObject({ error: timeout, reason: 'total-timeout' });
    });

    test('leaves a body readable that shouldRetry has read', async () => {
      const server = await serve([{ body: '{"again":true}' }, { body: '{"again":false}' }]);
      expect(await call(server, { peek: 'again' })).toMatchObject({ text: '{"again":false}' });
    });
  });

  test('the wrapped global fetch retries', async () => {
    const { url } = await serve([503, reset, 200]);
    expect(await perform({ client: 'global fetch', url })).toMatchObject(OK);
  });

  test('retry() retries a thrown error and a timeout', async () => {
    const { url } = await serve([reset, hang, 200]);
    const options = { attemptTimeout: 500, maxRetries: 10 };
    expect(await perform({ client: 'retry()', url, options })).toMatchObject(OK);
  });

  test.runIf(!isBrowser && name !== 'workerd')('publishes on diagnostics_channel', async () => {
    const { url } = await serve([503, 404]);
    const { published } = await perform({ client: 'fetch', url });
    expect(published).toEqual([
      ['retry', 503],
      ['give-up', 'not-transient'],
    ]);
  });

  // In workerd each of these calls belongs to another request, and its timers end with it.
  describe.each(['fetch', 'axios over fetch'])('separate calls through one %s', (client) => {
    const crowd = ({ url }, lasting) =>
      Promise.all([1, 2, 3, 4].map((id) => perform({ client, lasting, url: `${url}${id}` })));

    test('all get their turn from a spent budget', async () => {
      const seen = new Set();
      const failOnce = (res, hit) => {
        play(seen.has(hit.url) ? 200 : 503, res, hit);
        seen.add(hit.url);
      };
      expect(await crowd(await serve([failOnce]), 'budget')).toMatchObject([OK, OK, OK, OK]);
    });

    test('are all held by a cool-down, and then let go', async () => {
      const server = await serve([later(1), 200]);
      const first = { client, lasting: 'cooldown', url: server.url, init: { retry: false } };
      expect(await perform(first)).toMatchObject({ status: 429 });
      expect(await crowd(server, 'cooldown')).toMatchObject([OK, OK, OK, OK]);
      expect(server.arrivals[1] - server.arrivals[0]).toBeGreaterThan(A_SECOND);
    });
  });
});
