// What is made for runtimes that have nothing of Node: `undaunted/lite` and `logRetries`.
import { expect, test } from 'vitest';
import { hang, reset } from '../support/server.ts';
import { eachRuntime } from './support/each.js';

eachRuntime(
  ({ serve, perform }) => {
    const client = 'lite';

    test('lite rides out a reset, and waits as the server asks', async () => {
      const { url } = await serve([reset, { status: 429, headers: { 'retry-after-ms': 30 } }, 200]);
      expect(await perform({ client, url, options: { jitter: false } })).toMatchObject({
        text: 'body of 200',
        retries: [{ delay: 0 }, { delay: 30 }],
        info: { attempts: 3 },
      });
    });

    test("lite sends a Request's body whole again", async () => {
      const { url, hits } = await serve([503, 200]);
      const init = { method: 'PUT', asRequest: true };
      await perform({ client, url, init, body: { kind: 'string', text: 'abc' } });
      expect(hits.map(({ body }) => String(body))).toEqual(['abc', 'abc']);
    });

    test('lite does not repeat a POST', async () => {
      const { url, hits } = await serve([503]);
      const report = await perform({ client, url, init: { method: 'POST' } });
      expect([report.reason, hits.length]).toEqual(['unsafe-method', 1]);
    });

    test('lite times out', async () => {
      const { url } = await serve([hang]);
      const report = await perform({ client, url, options: { attemptTimeout: 50, maxRetries: 1 } });
      expect(report).toMatchObject({ error: { name: 'TimeoutError' }, info: { attempts: 2 } });
    });

    test('lite names the entry that has an option which it lacks', async () => {
      const { url } = await serve([200]);
      const { error } = await perform({ client, url, options: { resume: true } });
      expect(error.message).toContain('undaunted/fetch');
    });

    test('logRetries hears the full wrapper, and not lite', async () => {
      const { url } = await serve([503, 200, 503, 200]);
      const { lines } = await perform({ client: 'fetch', url: `${url}a?key=secret`, log: true });
      expect(lines).toEqual([`undaunted: GET ${url}a: 503 on attempt 1; retrying in 0 ms`]);
      expect(await perform({ client, url, log: true })).toMatchObject({ retries: [{}], lines: [] });
    });
  },
  ['workerd', 'Chromium', 'Firefox'],
);
