import { describe, expect, it, vi } from 'vitest';
import { BreakerError, createBreaker } from '../../src/index.js';
import { clients, failureOf, watched } from '../support/clients.js';
import { closedPort, serve } from '../support/server.js';

describe.each(clients)('$name', (client) => {
  it('rejects with BreakerError while open, and closes when the server is back', async () => {
    const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
    const server = await serve(503, 200);
    const breaker = createBreaker({ minimum: 1 });
    const { seen, options } = watched({ breaker });
    const send = client.create(options);
    const failed = await send(server.url);
    expect([failed.status, await failed.text()]).toEqual([503, 'body of 503']);

    const thrown = await failureOf(send(server.url));
    // fetch reports whatever its dispatcher throws as the cause of a TypeError.
    const error = thrown instanceof TypeError ? thrown.cause : thrown;
    expect(error).toBeInstanceOf(BreakerError);
    expect(error).toMatchObject({ code: 'ERR_RETRY_BREAKER', retryAfter: 250 });
    const axiosFields = client.adapter === 'axios' ? [true, server.url] : [undefined, undefined];
    expect([error.isAxiosError, error.config?.url]).toEqual(axiosFields);
    expect([seen.reasons, server.hits.length]).toEqual([['breaker', 'breaker'], 1]);

    clock.mockReturnValue(250);
    for (let calls = 0; calls < 4; calls++) await (await send(server.url)).text();
    expect(breaker.state(server.url)).toBe('closed');
  });

  it('is opened by a refused connection', async () => {
    const url = await closedPort();
    const breaker = createBreaker({ minimum: 1 });
    await failureOf(client.create({ breaker })(url));
    expect(breaker.state(url)).toBe('open');
  });
});
