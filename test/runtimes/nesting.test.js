// Two wrappers, with something between them. Only the outer one may retry.
import { setTimeout as sleep } from 'node:timers/promises';
import createClient from 'openapi-fetch';
import { retryInfo } from 'undaunted';
import { wrapFetch } from 'undaunted/fetch';
import { describe, expect, test } from 'vitest';
import { serve } from '../support/server.ts';

// An outer policy sends 2 requests, an inner one 3, and both together 6.
const OUTER = { delay: 1, maxRetries: 1 };
const INNER = { delay: 1, maxRetries: 2 };

describe('a middleware between two wrappers', () => {
  const around = (middleware) => wrapFetch(middleware(wrapFetch(INNER)), OUTER);
  const later = (send) => (input, init) => sleep(1).then(() => send(input, init));

  describe.each([
    ['at once', (send) => send],
    ['after a wait', later],
  ])('that calls on %s', (_, when) => {
    test.each([
      ['with the same input', (inner) => inner],
      ['with a new Request', (inner) => (input, init) => inner(new Request(input, init))],
      ['with more in the query', (inner) => (input, init) => inner(`${input}&key=1`, init)],
    ])('%s does not multiply', async (_, middleware) => {
      const { url, hits } = await serve(503);
      const send = around((inner) => when(middleware(inner)));
      expect(retryInfo(await send(`${url}/a?b=1`)).attempts).toBe(2);
      await send(`${url}/a?b=1`, { retry: false });
      expect(hits).toHaveLength(2 + 1);
    });

    test('with a base URL in front does not multiply', async () => {
      const { url, hits } = await serve(503);
      await around((inner) => when((path, init) => inner(`${url}/v1${path}`, init)))('/a?b=1');
      expect(hits).toHaveLength(2);
    });

    test('leaves another request its own retries', async () => {
      const [tokens, api] = [await serve(503, 503, 200), await serve(503, 200)];
      const send = around((inner) =>
        when(async (input, init) => {
          await inner(`${tokens.url}/token`);
          return inner(input, init);
        }),
      );
      expect((await send(api.url)).status).toBe(200);
      expect([tokens.hits.length, api.hits.length]).toEqual([3 + 1, 2]);
    });
  });

  test.each([
    ['first', ['/cached', '/a']],
    ['in between', ['/a', '/cached', '/a']],
  ])('does not multiply after it has answered a call by itself %s', async (_, paths) => {
    const { url, hits } = await serve(503);
    const send = around((inner) =>
      later((input, init) => (input.endsWith('/cached') ? new Response() : inner(input, init))),
    );
    for (const path of paths) await send(url + path);
    expect(hits).toHaveLength(2 * (paths.length - 1));
  });

  test('does not multiply if it waits only now and then, as for a token', async () => {
    let expired = false;
    const { url, hits } = await serve((res) => res.writeHead(expired ? 503 : 200).end());
    const send = around((inner) => (input, init) => (expired ? later(inner) : inner)(input, init));
    for (let calls = 0; calls < 150; calls++) await (await send(url)).text();
    expired = true;
    await send(url);
    expect(hits).toHaveLength(150 + 2);
  });

  test('a call beside an attempt, to the same URL, keeps its retries', async () => {
    const { url, hits } = await serve(503);
    const inner = wrapFetch(INNER);
    await Promise.all([wrapFetch(later(inner), OUTER)(url), inner(url)]);
    expect(hits).toHaveLength(2 + 3);
  });
});

describe('openapi-fetch, which puts the retry key on its Request', () => {
  test.each([
    [undefined, 3],
    [false, 1],
    [1, 2],
    [{ maxRetries: 3 }, 4],
  ])('retry: %j sends %i requests', async (retry, requests) => {
    const { url, hits } = await serve(503);
    const api = createClient({ baseUrl: url, fetch: wrapFetch(INNER) });
    const { error } = await api.PUT('/a', { body: { n: 1 }, retry });
    expect(error).toBe('body of 503');
    expect(hits.map(({ body }) => String(body))).toEqual(Array(requests).fill('{"n":1}'));
  });

  test("an init's key wins over the Request's", async () => {
    const { url, hits } = await serve(503);
    await wrapFetch(INNER)(Object.assign(new Request(url), { retry: false }), { retry: 1 });
    expect(hits).toHaveLength(2);
  });
});
