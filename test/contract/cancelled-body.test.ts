import { describe, expect, it } from 'vitest';
import { createBreaker } from '../../src/index.js';
import { clients, failureOf } from '../support/clients.js';
import { endless, serve } from '../support/server.js';
import { until } from '../support/waits.js';

describe.each(clients)('$name', (client) => {
  it('fails the read of a last response that was cancelled for a retry which never left', async () => {
    const { url, hits } = await serve(endless(503), 503);
    const breaker = createBreaker({ minimum: 2, maxOpen: 60_000 });
    // Once the first body has been cancelled, a second failure opens the breaker.
    async function beforeRetry() {
      await until(() => hits[0].socket.destroyed);
      await (await client.create({ breaker, maxRetries: 0 })(url)).text();
    }
    const send = client.create({ breaker, delay: 0, beforeRetry });
    const error = await failureOf(send(url, { stream: true }).then((last) => last.text()));
    expect(error.cause?.message ?? error.message).toMatch(/abandoned/);
    expect(hits).toHaveLength(2);
  });
});
