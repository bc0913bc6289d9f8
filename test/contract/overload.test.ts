import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { CooldownError, createCooldown } from '../../src/index.js';
import { clients, failureOf, showsResponse, watched } from '../support/clients.js';
import { type Answer, type Handler, play, serve } from '../support/server.js';

/** One retry, and no other in the life of a test. */
const ONE_TOKEN = { burst: 1, perSecond: 0.001, ratio: 0 };
const hinted = (seconds: number) => ({ status: 429, headers: { 'retry-after': `${seconds}` } });
const until = (check: () => void) => vi.waitFor(check, { timeout: 10_000, interval: 5 });

const BODY = 'x'.repeat(60_000);

/** In pieces, since a client frees its socket by itself when a body comes all at once. */
const trickled =
  ({ status = 200, headers }: Answer): Handler =>
  async (res) => {
    res.writeHead(status, headers);
    for (let at = 0; at < BODY.length; at += 20_000) {
      res.write(BODY.slice(at, at + 20_000));
      await sleep(10);
    }
    res.end();
  };

const cooldownErrorOf = async (call: Promise<unknown>) => {
  const error = await failureOf(call);
  // fetch reports whatever its dispatcher throws as the cause of a TypeError.
  return error instanceof TypeError ? error.cause : error;
};

describe.each(clients)('$name', (client) => {
  describe('budget', () => {
    it('limits the retries of a crowd, and hands back readable responses', async () => {
      const server = await serve(503);
      const { seen, options } = watched({ budget: { burst: 3, perSecond: 0, ratio: 0 } });
      const send = client.create(options);
      const results = await Promise.all(Array.from({ length: 10 }, () => send(server.url)));
      expect(server.hits).toHaveLength(13);
      expect(seen.reasons.filter((reason) => reason === 'budget').length).toBeGreaterThanOrEqual(9);
      for (const result of results) {
        expect([result.status, await result.text()]).toEqual([503, 'body of 503']);
      }
    });

    it('completes a crowd larger than the bucket after a blip', async () => {
      const failed = new Set<string>();
      const server = await serve((res, hit) => {
        play(failed.has(hit.url) ? 200 : 503, res, hit);
        failed.add(hit.url);
      });
      const send = client.create(watched({ budget: ONE_TOKEN }).options, 4);
      const statuses = await Promise.all(
        Array.from({ length: 20 }, async (_, n) => {
          const result = await send(`${server.url}/${n}`);
          await result.text();
          return result.status;
        }),
      );
      expect(statuses).toEqual(Array(20).fill(200));
    });

    it('is on by default, and off with false', async () => {
      const hitsWith = async (budget: false | undefined) => {
        const server = await serve(503);
        // No call retries until all have failed, or a slow machine would see only a few at once.
        let failures = 0;
        let allFailed = () => {};
        const crowded = new Promise<void>((resolve) => {
          allFailed = resolve;
        });
        const onRetry = () => (++failures === 60 ? allFailed() : crowded);
        const send = client.create({ budget, initialDelay: 0, onRetry });
        await Promise.all(Array.from({ length: 60 }, async () => (await send(server.url)).text()));
        return server.hits.length;
      };
      expect(await hitsWith(false)).toBe(240);
      expect(await hitsWith(undefined)).toBeLessThan(240);
    });

    it('holds no socket while parked, and returns a whole body at the total timeout', async () => {
      const server = await serve((res, hit) =>
        play(hit.url === '/ok' ? 200 : trickled({ status: 503 }), res, hit),
      );
      const { seen, options } = watched({ budget: ONE_TOKEN, totalTimeout: 2000 });
      const send = client.create(options, 1);
      const parked = send(server.url, { stream: true });
      await until(() => expect(seen.delays).toHaveLength(2));
      expect(await (await send(`${server.url}/ok`)).text()).toBe('body of 200');
      expect(seen.reasons).toEqual([]);
      expect(await (await parked).text()).toBe(BODY);
      expect(seen.reasons).toEqual(['total-timeout']);
    });

    it('ends a parked call when it is aborted', async () => {
      const server = await serve(503);
      const { seen, options } = watched({ budget: ONE_TOKEN });
      const controller = new AbortController();
      const failure = failureOf(client.create(options)(server.url, { signal: controller.signal }));
      await until(() => expect(seen.delays).toHaveLength(2));
      await sleep(20);
      controller.abort();
      expect((await failure).name).toMatch(/AbortError|CanceledError/);
      expect([seen.reasons, server.hits.length]).toEqual([['aborted'], 2]);
    });

    it.each([
      ['apart by origin', undefined, [2, 2]],
      ['together under one key', () => 'shared', [2, 1]],
    ])('counts servers %s', async (_, key, hits) => {
      const servers = [await serve(503), await serve(503)];
      const budget = { ...ONE_TOKEN, perSecond: 0 };
      const send = client.create(watched({ budget, key }).options);
      for (const { url } of servers) await (await send(url)).text();
      expect(servers.map((server) => server.hits.length)).toEqual(hits);
    });

    it.runIf(client.overrides)('lets a request opt out', async () => {
      const server = await serve(503);
      const send = client.create(watched({ budget: ONE_TOKEN }).options);
      await send(server.url, { retry: { budget: false } });
      expect(server.hits).toHaveLength(4);
    });
  });

  describe('cool-down', () => {
    it("holds first attempts, another client's too, until the hint has passed", async () => {
      const times: number[] = [];
      const server = await serve((res, hit) =>
        play(times.push(performance.now()) === 1 ? hinted(0.3) : 200, res, hit),
      );
      const cooldown = createCooldown();
      await clients[0].create({ cooldown, maxRetries: 0 })(server.url);
      const send = client.create({ cooldown });
      const results = await Promise.all([send(server.url), send(server.url), send(server.url)]);
      expect(results.map(({ status }) => status)).toEqual([200, 200, 200]);
      expect(times[1] - times[0]).toBeGreaterThanOrEqual(300);
    });

    it('rejects with CooldownError, and sends nothing, during a long hold', async () => {
      const server = await serve(hinted(3600));
      const { seen, options } = watched({ cooldown: createCooldown() });
      const send = client.create(options);
      expect((await send(server.url)).status).toBe(429);
      const error = await cooldownErrorOf(send(server.url));
      expect(error).toBeInstanceOf(CooldownError);
      expect(error.code).toBe('ERR_RETRY_COOLDOWN');
      expect(error.retryAfter).toBeGreaterThan(3_500_000);
      expect(seen.reasons).toEqual(['retry-after-too-long', 'cooldown']);
      expect(server.hits).toHaveLength(1);
    });

    it('holds only the calls of the same key', async () => {
      const server = await serve(hinted(3600), 200);
      const key = (request) => request.headers.get('authorization');
      const send = client.create({ cooldown: createCooldown(), key });
      const as = (user: string) => send(server.url, { headers: { Authorization: user } });
      await as('ann');
      expect((await as('bob')).status).toBe(200);
      expect(await cooldownErrorOf(as('ann'))).toBeInstanceOf(CooldownError);
    });

    it('holds no socket while held, and returns a whole body when the hold grows', async () => {
      const server = await serve(trickled(hinted(30)), 200);
      const { seen, options } = watched({
        cooldown: createCooldown(),
        key: ({ url }) => (url.endsWith('/other') ? 'other' : 'main'),
      });
      const send = client.create(options, 1);

      let answerSlow = () => {};
      const slowServer = await serve((res, hit) => {
        answerSlow = () => play(hinted(3600), res, hit);
      });
      const slow = send(slowServer.url);
      await until(() => expect(slowServer.hits).toHaveLength(1));
      const held = send(server.url, { stream: true });
      await until(() => expect(seen.delays).toHaveLength(1));
      expect(await (await send(`${server.url}/other`)).text()).toBe('body of 200');

      answerSlow();
      await slow;
      expect(await (await held).text()).toBe(BODY);
      expect(seen.reasons).toContain('cooldown');
    });

    it.runIf(client.name !== 'undici request' && showsResponse(client))(
      'holds the origin that gave the hint, and not one that redirected there',
      async () => {
        const other = await serve(hinted(82_800));
        const api = await serve({ status: 302, headers: { location: other.url } }, 200);
        const send = client.create({ cooldown: createCooldown() });
        expect((await send(api.url)).status).toBe(429);
        expect((await send(api.url)).status).toBe(200);
        expect(await cooldownErrorOf(send(other.url))).toBeInstanceOf(CooldownError);
      },
    );

    it('ends a held call when it is aborted', async () => {
      const server = await serve(hinted(30));
      const send = client.create({ cooldown: createCooldown(), maxRetries: 0 });
      await send(server.url);
      const controller = new AbortController();
      const failure = failureOf(send(server.url, { signal: controller.signal }));
      await sleep(20);
      controller.abort();
      expect((await failure).name).toMatch(/AbortError|CanceledError/);
      expect(server.hits).toHaveLength(1);
    });
  });
});
