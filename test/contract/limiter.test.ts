import { describe, expect, it } from 'vitest';
import { createLimiter, LimiterError } from '../../src/index.js';
import { clients, failureOf, watched } from '../support/clients.js';
import { hang, serve, stall } from '../support/server.js';
import { until } from '../support/waits.js';

/** fetch reports whatever its dispatcher throws as the cause of a TypeError. */
const ownError = (error) => (error instanceof TypeError ? error.cause : error);

describe.each(clients)('$name with a limiter', (client) => {
  it('resends a write that was throttled', async () => {
    const server = await serve({ status: 429, headers: { 'retry-after-ms': '5' } }, 200);
    const limiter = createLimiter();
    const send = client.create({ limiter, initialDelay: 0 });
    const result = await send(server.url, { method: 'POST', body: 'order' });
    expect(await result.text()).toBe('body of 200');
    expect(server.hits.map(({ body }) => `${body}`)).toEqual(['order', 'order']);
  });

  it('sends nothing into a quota that a success reported as empty', async () => {
    const headers = { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '3600' };
    const server = await serve({ headers });
    const send = client.create({ limiter: createLimiter({ concurrency: 1 }) });
    const [first, second] = await Promise.all([send(server.url), failureOf(send(server.url))]);
    expect([first.status, ownError(second).code]).toEqual([200, 'ERR_RETRY_LIMITER']);
    expect(server.hits).toHaveLength(1);
  });

  it('frees a slot when the response is handed over, though its body is unread', async () => {
    const server = await serve(stall({}), 200);
    const send = client.create({ limiter: createLimiter({ concurrency: 1 }) });
    const [, second] = await Promise.all([send(server.url, { stream: true }), send(server.url)]);
    expect(await second.text()).toBe('body of 200');
  });

  it('refuses a call when the queue is full, and moves on after aborts', async () => {
    const server = await serve(hang, 200);
    const limiter = createLimiter({ concurrency: 1, maxQueue: 2 });
    const { seen, options } = watched({ limiter });
    const send = client.create(options);
    const controller = new AbortController();
    const aborted = [1, 2].map(() => failureOf(send(server.url, { signal: controller.signal })));
    const last = send(server.url);
    await until(() => server.hits.length === 1 && limiter.stats(server.url).queued === 2);

    const error = ownError(await failureOf(send(server.url)));
    expect(error).toBeInstanceOf(LimiterError);
    expect(error.isAxiosError).toBe(client.adapter === 'axios' || undefined);
    expect(seen.reasons).toEqual(['limiter']);

    controller.abort();
    for (const failure of aborted) expect((await failure).name).toMatch(/AbortError|CanceledError/);
    expect((await last).status).toBe(200);
    expect(limiter.stats()).toMatchObject({ queued: 0, inFlight: 0 });
  });

  it("holds another client's calls for a hint, until clear()", async () => {
    const server = await serve({ status: 429, headers: { 'retry-after': '3600' } }, 200);
    const limiter = createLimiter();
    expect((await clients[0].create({ limiter })(server.url)).status).toBe(429);
    const send = client.create({ limiter });
    expect(ownError(await failureOf(send(server.url))).retryAfter).toBeGreaterThan(3_500_000);
    limiter.clear();
    expect((await send(server.url)).status).toBe(200);
  });
});
