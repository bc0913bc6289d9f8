import https from 'node:https';
import { describe, expect, it, vi } from 'vitest';
import { createCooldown } from '../../src/index.js';
import { selfSigned } from '../support/certificate.js';
import { clientsAndLite, failureOf, showsResponse, watched } from '../support/clients.js';
import {
  closedPort,
  endless,
  hang,
  hangUp,
  listen,
  reset,
  serve,
  stall,
} from '../support/server.js';
import { fakeWaits, letIoRun, until } from '../support/waits.js';

const fingerprint = (error) => [error.constructor, error.message, error.code, error.cause?.code];

describe.each(clientsAndLite)('$name', (client) => {
  const freesStalledBodies = showsResponse(client);

  function expectTimeout(thrown) {
    // fetch wraps whatever its dispatcher fails with.
    const error = client.overrides ? thrown : thrown.cause;
    if (client.adapter === 'axios') {
      expect(error).toMatchObject({ isAxiosError: true, code: 'ETIMEDOUT' });
    } else {
      expect(error).toBeInstanceOf(DOMException);
      expect(error.name).toBe('TimeoutError');
    }
  }

  describe('network faults', () => {
    it('rides out a reset and a hang-up', async () => {
      const { url, hits } = await serve(reset, hangUp, 200);
      expect((await client.create({ initialDelay: 0 })(url)).status).toBe(200);
      expect(hits).toHaveLength(3);
    });

    it('judges them apart from statuses', async () => {
      const { url } = await serve(reset, 200);
      expect((await client.create({ initialDelay: 0, statuses: [] })(url)).status).toBe(200);
    });

    it("ends with the bare client's own error", async () => {
      const url = await closedPort();
      const contexts = [];
      const { options, seen } = watched({ shouldRetry: (context) => void contexts.push(context) });
      const error = await failureOf(client.create(options)(url));
      const bare = await failureOf(client.create(null)(url));
      expect(fingerprint(error)).toEqual(fingerprint(bare));
      expect(Object.keys(error)).toEqual(Object.keys(bare));
      expect(seen).toEqual({ delays: [0, 0, 0], reasons: ['exhausted'] });
      expect(contexts[3].error).toBe(client.overrides ? error : error.cause);
      expect(contexts[3].response).toBeUndefined();
    });

    it('does not retry a self-signed certificate', async () => {
      const { url, connections } = await listen(https.createServer(selfSigned()), 'https');
      const { options, seen } = watched();
      const error = await failureOf(client.create(options)(url));
      expect(error.cause?.code ?? error.code).toBe('DEPTH_ZERO_SELF_SIGNED_CERT');
      expect(seen).toEqual({ delays: [], reasons: ['not-transient'] });
      expect(connections()).toBe(1);
    });

    it.runIf(client.name !== 'undici request')('does not retry a redirect loop', async () => {
      const { url } = await serve({ status: 302, headers: { location: '/' } });
      const { options, seen } = watched();
      await failureOf(client.create(options)(url));
      expect(seen.delays).toEqual([]);
    });

    it('does not retry an invalid request', async () => {
      const { url, hits } = await serve(200);
      const { options, seen } = watched();
      await failureOf(client.create(options)(url, { method: 'BAD METHOD' }));
      await failureOf(client.create(options)('http://'));
      expect([seen.delays, hits]).toEqual([[], []]);
    });
  });

  describe('timeouts', () => {
    it('give each attempt its own time, and close the one that hung', async () => {
      const { url, hits, openSockets } = await serve(hang, 200);
      const { options, seen } = watched({ attemptTimeout: 5000, delay: 100 });
      fakeWaits();
      const call = client.create(options)(url);
      await until(() => hits.length);
      const hung = hits[0].socket;
      await vi.advanceTimersByTimeAsync(4999);
      expect([seen.delays, openSockets()]).toEqual([[], 1]);
      await vi.advanceTimersByTimeAsync(1);
      await until(() => hung.destroyed);
      await vi.advanceTimersByTimeAsync(100);
      expect(await (await call).text()).toBe('body of 200');
    });

    it.each([
      [{ attemptTimeout: 5000, maxRetries: 0 }, 'exhausted'],
      [{ totalTimeout: 5000 }, 'total-timeout'],
    ])('end a call in mid-attempt under %j', async (policy, reason) => {
      const { url, hits } = await serve(hang);
      const { options, seen } = watched(policy);
      fakeWaits();
      const failing = failureOf(client.create(options)(url));
      await until(() => hits.length);
      await vi.advanceTimersByTimeAsync(5000);
      expectTimeout(await failing);
      expect(seen.reasons).toEqual([reason]);
      await until(() => hits[0].socket.destroyed);
    });

    it.runIf(freesStalledBodies)('bound a callback that hangs, and free the response', async () => {
      const { url, hits } = await serve(stall({ status: 503 }));
      const onRetry = vi.fn(() => new Promise(() => {}));
      fakeWaits();
      const send = client.create({ totalTimeout: 5000, onRetry });
      const failing = failureOf(send(url, { stream: true }));
      await until(() => onRetry.mock.calls.length);
      await vi.advanceTimersByTimeAsync(5000);
      expectTimeout(await failing);
      await until(() => hits[0].socket.destroyed);
    });

    it('leave the body alone once the call has settled', async () => {
      let finish;
      const { url } = await serve((res) => {
        res.write('slow');
        finish = () => res.end(' body');
      });
      fakeWaits();
      const send = client.create({ attemptTimeout: 100, totalTimeout: 200 });
      const response = await send(url, { stream: true });
      await vi.advanceTimersByTimeAsync(1000);
      finish();
      expect(await response.text()).toBe('slow body');
    });

    it('cap the time that a callback spends reading an event stream', async () => {
      let finish;
      const { url } = await serve((res) => {
        res.write('data: 1\n\n');
        finish = () => res.end('data: 2\n\n');
      });
      const read = [];
      const shouldRetry = vi.fn(async ({ response }) => void read.push(await response.text()));
      fakeWaits();
      const call = client.create({ shouldRetry })(url, { stream: true });
      await until(() => shouldRetry.mock.calls.length);
      await letIoRun();
      await vi.advanceTimersByTimeAsync(2000);
      const response = await call;
      finish();
      expect(read).toEqual(['data: 1\n\n']);
      expect(await response.text()).toBe('data: 1\n\ndata: 2\n\n');
    });

    it('cap the bytes that a callback reads of a download', async () => {
      const body = 'x'.repeat(3 * 2 ** 20);
      const { url } = await serve({ body });
      const sizes = [];
      const shouldRetry = async ({ response }) => void sizes.push((await response.text()).length);
      const response = await client.create({ shouldRetry })(url, { stream: true });
      expect(sizes).toEqual([2 ** 20]);
      expect((await response.text()).length).toBe(body.length);
    });
  });

  describe('aborts', () => {
    it.each([{}, { attemptTimeout: 60_000 }])('are final in mid-attempt: %j', async (policy) => {
      const { url, hits } = await serve(hang);
      const controller = new AbortController();
      const { signal } = controller;
      const { options, seen } = watched({ shouldRetry: () => true, ...policy });
      const calls = [null, options].map((each) => failureOf(client.create(each)(url, { signal })));
      await until(() => hits.length === 2);
      // What `AbortSignal.timeout` aborts with: by its name alone it would pass for transient.
      controller.abort(new DOMException('too slow', 'TimeoutError'));
      const [bare, error] = await Promise.all(calls);
      expect([error.name, error.code]).toEqual([bare.name, bare.code]);
      await until(() => hits.every(({ socket }) => socket.destroyed));
      expect(seen).toEqual({ delays: [], reasons: ['aborted'] });
    });

    it('are prompt after a failed connect', async () => {
      const controller = new AbortController();
      const { options, seen } = watched({ delay: 600_000 });
      const call = client.create(options)(await closedPort(), { signal: controller.signal });
      await until(() => seen.delays.length);
      controller.abort();
      await failureOf(call);
      await until(() => seen.reasons.length);
      expect(seen.reasons).toEqual(['aborted']);
    });

    it('send nothing if they came first', async () => {
      const { url, hits } = await serve(200);
      await failureOf(client.create()(url, { signal: AbortSignal.abort() }));
      await letIoRun();
      expect(hits).toEqual([]);
    });

    it.each([{}, { attemptTimeout: 60_000 }, { attemptTimeout: 60_000, resume: true }])(
      'reach a body that is being read: %j',
      async (policy) => {
        const { url, hits } = await serve(503, stall({ headers: { etag: '"a"' } }));
        const controller = new AbortController();
        const send = client.create({ initialDelay: 0, ...policy });
        const response = await send(url, { signal: controller.signal, stream: true });
        const failing = failureOf(response.text());
        await letIoRun();
        globalThis.gc();
        await letIoRun();
        controller.abort();
        expect((await failing).name).toMatch(/AbortError|CanceledError/);
        await until(() => hits[1].socket.destroyed);
        expect(hits).toHaveLength(2);
      },
    );

    // vitest fails the run on an unhandled rejection, which is the other way for this to go wrong.
    it('fail a large body that a callback has looked into, and nobody is reading', async () => {
      const { url } = await serve(endless(200));
      const controller = new AbortController();
      const shouldRetry = async ({ response }) => (await response.text()) === '';
      const init = { signal: controller.signal, stream: true };
      const response = await client.create({ shouldRetry })(url, init);
      controller.abort();
      await letIoRun();
      expect(await failureOf(response.text())).toBeInstanceOf(Error);
    });

    it('end a wait that keeps a large response', async () => {
      const { url, hits } = await serve(endless(503));
      const controller = new AbortController();
      const onRetry = vi.fn();
      const send = client.create({ cooldown: createCooldown(), delay: 60_000, onRetry });
      const failing = failureOf(send(url, { signal: controller.signal, stream: true }));
      await until(() => onRetry.mock.calls.length);
      await letIoRun();
      controller.abort();
      expect((await failing).name).toMatch(/AbortError|CanceledError/);
      await until(() => hits[0].socket.destroyed);
    });

    it.runIf(freesStalledBodies)('free a response that was kept for a callback', async () => {
      const { url, hits } = await serve(stall({ status: 503 }));
      const controller = new AbortController();
      const shouldRetry = vi.fn(({ response }) => response.text());
      const call = client.create({ shouldRetry })(url, { signal: controller.signal, stream: true });
      await until(() => shouldRetry.mock.calls.length);
      controller.abort();
      expect((await failureOf(call)).name).toMatch(/AbortError|CanceledError/);
      await until(() => hits[0].socket.destroyed);
    });
  });

  it.each([200, 503])('passes on a %i whose reason phrase is not ASCII', async (status) => {
    const answer = (res) =>
      res.socket.end(
        `HTTP/1.1 ${status} Tr\xe8s occup\xe9\r\nconnection: close\r\ncontent-length: 2\r\n\r\nhi`,
        'latin1',
      );
    const { url, hits } = await serve(answer);
    const response = await client.create({ initialDelay: 0, resume: true })(url);
    expect([response.status, await response.text()]).toEqual([status, 'hi']);
    expect(hits).toHaveLength(status === 200 ? 1 : 4);
  });

  describe.runIf(client.name !== 'axios over fetch')('discarded responses', () => {
    it.each([
      ['endless', endless(503)],
      ['stalled', stall({ status: 503 })],
    ])('do not block a pool of one when their body is %s', async (_, step) => {
      const { url } = await serve(step, 200);
      const response = await client.create({ initialDelay: 0 }, 1)(url, { stream: true });
      expect(await response.text()).toBe('body of 200');
    });

    // undaunted/lite cancels them at once.
    it.skipIf(client.lite)(
      'give their connection back when their body is small, even if late',
      async () => {
        const late = (res) => {
          res.writeHead(503).flushHeaders();
          setTimeout(() => res.end('busy'), 5);
        };
        const { url, connections } = await serve(late, 503, late, 200);
        const response = await client.create({ initialDelay: 0 }, 1)(url, { stream: true });
        expect([response.status, connections()]).toEqual([200, 1]);
      },
    );
  });
});
