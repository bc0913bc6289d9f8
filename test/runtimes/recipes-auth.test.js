// Runs the recipes "Token refresh" and "Signing".
import { createHmac } from 'node:crypto';
import { createLimiter } from 'undaunted';
import { describe, expect, test, vi } from 'vitest';
import { load } from './support/recipes.js';
import { errorsOf, host, keepToLoopback, pause, run, times } from './support/vendors/host.js';

keepToLoopback();

const statusesOf = (outcomes) => outcomes.map(({ value }) => value?.status);

describe('Token refresh', () => {
  /** A token takes a second to get, and the server takes only the newest, for `lifetime`. */
  async function setUp(lifetime = 60_000) {
    let newest;
    const fetchToken = vi.fn(async () => {
      await pause(1000);
      newest = { header: `Bearer t${Date.now()}`, until: Date.now() + lifetime };
      return `t${Date.now()}`;
    });
    vi.stubGlobal('fetchToken', fetchToken);
    const server = await host(({ headers, at, body }) => ({
      status: headers.authorization === newest?.header && at < newest.until ? 200 : 401,
      latency: Number(body),
    }));
    const { send } = await load('Token refresh');
    const post = (retry, latency = 50) =>
      send(server.url, { method: 'POST', body: `${latency}`, retry });
    return { ...server, fetchToken, post };
  }

  test('POSTs that fail together share one refresh, even those that hear of it late', async () => {
    const { post, fetchToken, hits } = await setUp();
    await run([post()]);
    vi.advanceTimersByTime(60_000);
    const outcomes = await run(times(10, (index) => post(undefined, index * 1000)));
    expect(statusesOf(outcomes)).toEqual(Array(10).fill(200));
    expect([fetchToken.mock.calls.length, hits.length]).toEqual([2, 1 + 10 * 2]);
  });

  test('queued calls leave with the newest token', async () => {
    const { post, fetchToken, hits } = await setUp();
    const limiter = createLimiter({ limit: 1 });
    expect(statusesOf(await run(times(150, () => post({ limiter }))))).toEqual(
      Array(150).fill(200),
    );
    expect(fetchToken).toHaveBeenCalledTimes(3);
    // Only the call that finds a token expired is refused.
    expect(hits).toHaveLength(150 + 2);
  });

  test('a 401 that no token cures is handed back', async () => {
    const { post, fetchToken } = await setUp(-1);
    expect(statusesOf(await run([post()]))).toEqual([401]);
    expect(fetchToken).toHaveBeenCalledTimes(1 + 3);
  });

  test('a refresh that fails ends the calls that wait for it, and the next tries again', async () => {
    const { post, fetchToken } = await setUp();
    const error = new Error('login is down');
    fetchToken.mockRejectedValueOnce(error);
    expect(errorsOf(await run([post(), post()]))).toEqual([error, error]);
    expect(statusesOf(await run([post()]))).toEqual([200]);
  });
});

describe('Signing', () => {
  /** The server takes a signature for five seconds, and then plays the steps. */
  async function setUp(...steps) {
    vi.stubGlobal('secret', 'test');
    const server = await host(({ headers, body, at }) => {
      const time = headers['x-timestamp'];
      const signature = createHmac('sha256', 'test').update(`${time}.${body}`).digest('hex');
      const isValid = headers['x-signature'] === signature && at - time < 5000;
      return isValid ? (steps.shift() ?? 200) : 403;
    });
    return { ...server, ...(await load('Signing')) };
  }

  test('a call is signed when it leaves the queue', async () => {
    const { send, url } = await setUp();
    const retry = { limiter: createLimiter({ limit: 1 }) };
    const calls = times(30, (index) => send(url, { method: 'POST', body: `é${index}`, retry }));
    expect(statusesOf(await run(calls))).toEqual(Array(30).fill(200));
  });

  test('a retry is signed again, with no body too', async () => {
    const { send, url, hits } = await setUp({ status: 503, headers: { 'retry-after': 30 } });
    expect([statusesOf(await run([send(url)])), hits.length]).toEqual([[200], 2]);
  });
});
