import { describe, expect, it } from 'vitest';
import { clients } from '../support/clients.js';
import { flaky } from '../support/flaky.js';

describe.each(clients)('$name', (client) => {
  it('lets beforeSend change each attempt alone, the first too', async () => {
    const { url, hits } = await flaky(client, 503, 200);
    const beforeSend = async ({ attempt, request }) => ({
      url: `${request.url}&n=${attempt}`,
      headers: { [`x-${attempt}`]: 'yes' },
    });
    expect((await client.create({ delay: 0, beforeSend })(`${url}/x?a=b`)).status).toBe(200);
    const seen = hits.map(({ path, headers }) => [path, headers.has('x-1'), headers.has('x-2')]);
    expect(seen).toEqual([
      ['/x?a=b&n=1', true, false],
      ['/x?a=b&n=2', false, true],
    ]);
  });

  it('retries a 200 that isThrottled, and hands over the next with its body', async () => {
    const { url } = await flaky(client, { body: 'busy' }, { body: 'done' });
    const isThrottled = async ({ response }) => (await response.text()) === 'busy';
    expect(await (await client.create({ delay: 0, isThrottled })(url)).text()).toBe('done');
  });
});
