import { getEventListeners } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { clientsAndLite, failureOf, showsResponse, watched } from '../support/clients.js';
import { flaky } from '../support/flaky.js';
import { cut, serve, stall } from '../support/server.js';
import { fakeWaits, letIoRun, until } from '../support/waits.js';

describe.each(clientsAndLite)('$name', (client) => {
  /** Starts a call that first meets `answer`, and returns once it waits. */
  async function waiting(answer, policy = {}, init = {}) {
    const { url, hits } = await flaky(client, answer, 200);
    const { options, seen } = watched({ initialDelay: 100, jitter: false, ...policy });
    fakeWaits();
    const call = client.create(options)(url, init);
    await until(() => seen.delays.length);
    await letIoRun();
    return { call, url, hits, ...seen };
  }

  const busy = { status: 429, headers: { 'retry-after': '90' }, body: 'slow down' };

  it.runIf(showsResponse(client)).each([
    ['is cut', cut(busy, 4)],
    ['stalls', stall(busy)],
  ])('heeds the hint of a response whose body %s', async (_, answer) => {
    const { url, hits } = await serve(answer, 200);
    const { options, seen } = watched({ attemptTimeout: 1000, bufferResponse: true });
    await Promise.allSettled([client.create(options)(url)]);
    expect([hits.length, seen.reasons]).toEqual([1, ['retry-after-too-long']]);
  });

  const date = 'Tue, 03 Mar 2026 14:05:09 GMT';

  it.each([
    [{}, 100],
    [{ 'retry-after': '0' }, 100],
    [{ 'Retry-After': '2.0' }, 2000],
    [{ 'retry-after': 'Tue, 03 Mar 2026 14:05:12 GMT', date }, 3000],
    [{ 'retry-after': '9', 'retry-after-ms': '1500' }, 1500],
    [{ ratelimit: '"api";r=0;t=12' }, 12_000],
    [{ 'retry-after': '120x' }, 100],
    [{ 'retry-after': '-1' }, 100],
    [{ 'retry-after': '' }, 100],
  ])('after a 429 with %j waits %i ms and no less', async (headers, ms) => {
    const { call, hits, delays } = await waiting({ status: 429, headers });
    expect(delays).toEqual([ms]);
    await vi.advanceTimersByTimeAsync(ms - 1);
    await letIoRun();
    expect(hits).toHaveLength(1);
    await vi.advanceTimersByTimeAsync(1);
    await until(() => hits.length === 2);
    expect((await call).status).toBe(200);
  });

  it.each([
    ['spreads calls a little above the hint', { jitter: 1 }, 5250],
    ['obeys a hint above maxDelay', { maxDelay: 10 }, 5000],
    ['obeys a hint above a fixed delay', { jitter: 1, delay: 10 }, 5000],
    ['keeps a backoff that is longer than the hint', { initialDelay: 7000 }, 7000],
  ])('%s', async (_, policy, ms) => {
    vi.spyOn(Math, 'random').mockReturnValue(0.5);
    const answer = { status: 503, headers: { 'retry-after': '5' } };
    const { call, delays } = await waiting(answer, policy);
    expect(delays).toEqual([ms]);
    await vi.advanceTimersByTimeAsync(ms);
    expect((await call).status).toBe(200);
  });

  it.each([
    ['3600', {}, 'retry-after-too-long'],
    ['9999999999', {}, 'retry-after-too-long'],
    ['2', { maxRetryAfter: 1999 }, 'retry-after-too-long'],
    ['30', { totalTimeout: 10_000 }, 'total-timeout'],
  ])('hands back Retry-After %s at once under %j', async (value, policy, reason) => {
    const { url, hits } = await flaky(client, { status: 429, headers: { 'retry-after': value } });
    const { options, seen } = watched(policy);
    const response = await client.create(options)(url);
    expect([response.status, await response.text()]).toEqual([429, 'body of 429']);
    expect(seen).toEqual({ delays: [], reasons: [reason] });
    expect(hits).toHaveLength(1);
  });

  it('rejects as the bare client does when aborted in a long wait', async () => {
    const controller = new AbortController();
    const { signal } = controller;
    const { call, url, hits, reasons } = await waiting(503, { delay: 30_000 }, { signal });
    controller.abort();
    const error = await failureOf(call);
    const bare = await failureOf(client.create(null)(url, { signal }));
    expect([error.constructor, error.name, error.code]).toEqual([
      bare.constructor,
      bare.name,
      bare.code,
    ]);

    await vi.advanceTimersByTimeAsync(30_000);
    await letIoRun();
    expect(reasons).toEqual(['aborted']);
    expect(hits).toHaveLength(1);
  });

  it('shares one listener among waiting calls, and removes it', async () => {
    const { url } = await flaky(client, 503);
    const { signal } = new AbortController();
    const { options, seen } = watched({ delay: 1000, maxRetries: 1 });
    const added = vi.spyOn(signal, 'addEventListener');
    const ours = () => getEventListeners(signal, 'abort').filter(({ name }) => name === 'notify');
    fakeWaits();
    const send = client.create(options);
    const calls = Array.from({ length: 8 }, () => send(url, { signal }));
    await until(() => seen.delays.length === 8);
    await letIoRun();
    // Under undici an abort comes through the controller, and needs no listener of ours.
    expect(ours()).toHaveLength(client.adapter === 'undici' ? 0 : 1);
    await vi.advanceTimersByTimeAsync(1000);
    await Promise.all(calls);
    expect(added).toHaveBeenCalled();
    expect(ours()).toEqual([]);
  });
});
