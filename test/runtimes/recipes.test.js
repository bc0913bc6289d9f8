// Runs the short recipes of docs/recipes.md. The others and Next.js have files of their own, and
// test/docs runs "Testing".
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { environmentManager, QueryObserver } from '@tanstack/query-core';
import axios from 'axios';
import { buildSync } from 'esbuild';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch } from 'undaunted/fetch';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { reset, serve } from '../support/server.ts';
import { here } from './support/binaries.js';
import { load, recipe } from './support/recipes.js';
import { launchChromium } from './support/runtimes.js';
import { stage } from './support/stage.js';
import { host, json, keepToLoopback, run } from './support/vendors/host.js';

keepToLoopback();

const caught = (call) => call.then(expect.unreachable, (error) => error);
const headersOf = (hits, name) => hits.map(({ headers }) => headers[name]);

/** Takes the backoff out of a recipe's wrapper. The server's hints still hold. */
const QUICK = { 'wrapFetch({': 'wrapFetch({ delay: 1,' };
const QUICK_DEFAULT = { 'wrapFetch()': 'wrapFetch({ delay: 1 })' };

function giveApi(baseURL) {
  const api = axios.create({ baseURL, proxy: false });
  attachRetry(api, { delay: 1 });
  vi.stubGlobal('api', api);
}

/** Collects the messages of one channel. */
function listen(event) {
  const messages = [];
  const keep = (message) => messages.push(message);
  subscribe(`undaunted:${event}`, keep);
  onTestFinished(() => void unsubscribe(`undaunted:${event}`, keep));
  return messages;
}

test('the samples are type-checked against the releases that run here', () => {
  const pinned = (path) => JSON.parse(readFileSync(`${here}${path}/package.json`)).devDependencies;
  expect(pinned('.')).toMatchObject(pinned('../docs/sdk'));
});

test.each([
  [0, expect.stringMatching(/^[\da-f-]{36}$/)],
  [1, 'order-1'],
])('Payments, fence %i: all attempts carry one key', async (index, key) => {
  const { url, hits } = await serve(503, reset, 200);
  giveApi(url);
  vi.stubGlobal('order', { id: 'order-1' });
  await load('Payments', index);
  expect(hits).toHaveLength(3);
  expect([...new Set(headersOf(hits, 'idempotency-key'))]).toEqual([key]);
});

describe('Polling', () => {
  async function waitForJob(...steps) {
    vi.stubGlobal('fetchWithRetry', wrapFetch({ delay: 1, budget: { burst: 1, perSecond: 0 } }));
    return (await load('Polling')).waitForJob((await serve(...steps)).url);
  }

  test('goes on past maxRetries and the budget, and obeys a hint', async () => {
    const retries = listen('retry');
    const hinted = { status: 202, headers: { 'retry-after-ms': 20 } };
    const response = await waitForJob(hinted, 202, 202, 202, 202, json({ rows: 3 }));
    expect(await response.json()).toEqual({ rows: 3 });
    expect(retries.map(({ delay }) => delay)).toEqual([20, 1, 1, 1, 1]);
  });

  test('ends with the last 202 when the time would be up', async () => {
    const call = waitForJob({ status: 202, headers: { 'retry-after': 120 } });
    expect((await call).status).toBe(202);
  });
});

test('A cached fallback hides an outage, but not a 404 or a path that never worked', async () => {
  const { url } = await serve(json('good'), 503, 503, 503, 503, 404, 503);
  giveApi(url);
  const { getOrLastGood } = await load('A cached fallback');
  expect([await getOrLastGood('/a'), await getOrLastGood('/a')]).toEqual(['good', 'good']);
  expect((await caught(getOrLastGood('/a'))).status).toBe(404);
  expect((await caught(getOrLastGood('/b'))).status).toBe(503);
});

test('Waiting until a browser is online holds a GET, in Chromium', async () => {
  const contents = `${recipe('Waiting until a browser is online', 0, QUICK)}
    import { retryInfo } from 'undaunted';
    globalThis.send = (init) => patientFetch('/a', init).then(retryInfo, retryInfo);
    // Tells the test that the recipe has begun to wait.
    const listen = addEventListener;
    globalThis.addEventListener = (type, ...rest) => {
      if (type === 'online') globalThis.waiting = true;
      listen(type, ...rest);
    };`;
  const bundle = buildSync({ stdin: { contents, resolveDir: here }, bundle: true, write: false });
  const { url, hits } = await stage([200]);
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`${url}page`);
  await page.addScriptTag({ content: bundle.outputFiles[0].text });

  await page.context().setOffline(true);
  await page.waitForFunction(() => !navigator.onLine);
  const post = await page.evaluate(() => send({ method: 'POST' }));
  expect(post).toMatchObject({ attempts: 1, reason: 'unsafe-method' });
  const get = page.evaluate(() => send());
  await page.waitForFunction(() => globalThis.waiting);
  await page.context().setOffline(false);
  expect(await get).toEqual({ attempts: 2, waited: 1 });
  expect(hits).toHaveLength(1);
}, 60_000);

describe('Stripe', () => {
  async function charge(steps, edits) {
    const { url, hits } = await serve(...steps);
    vi.stubGlobal('secret', 'test');
    const own = `protocol: 'http', host: '127.0.0.1', port: ${new URL(url).port}, telemetry: false,`;
    const all = { ...QUICK_DEFAULT, 'httpClient:': `${own} httpClient:`, ...edits };
    const { stripe } = await load('Stripe', 0, all);
    const result = await stripe.paymentIntents.create({ amount: 1 }).catch((error) => error);
    return { result, hits };
  }
  const failure = (headers) => json({ error: { type: 'api_error' } }, 503, headers);

  test('a write is retried under one key', async () => {
    const { result, hits } = await charge([failure(), reset, json({ id: 'pi' })]);
    expect([result.id, hits.length]).toEqual(['pi', 3]);
    expect([...new Set(headersOf(hits, 'idempotency-key'))]).toEqual([expect.any(String)]);
  });

  test.each([
    ['a 503', failure(), 4, 'StripeAPIError'],
    ['a reset', reset, 4, 'StripeConnectionError'],
    [
      'Stripe-Should-Retry: false',
      failure({ 'stripe-should-retry': 'false' }),
      1,
      'StripeAPIError',
    ],
  ])('only our policy retries %s', async (_, step, requests, type) => {
    const { result, hits } = await charge([step]);
    expect([result.type, hits.length]).toEqual([type, requests]);
  });

  test("with the SDK's retries left on, the two multiply", async () => {
    const { hits } = await charge([failure()], { 'maxNetworkRetries: 0': 'maxNetworkRetries: 1' });
    expect(hits).toHaveLength(2 * 4);
  });
});

describe('supabase-js', () => {
  async function setUp(edits) {
    const server = await serve(json({ message: 'Busy' }, 503, { 'retry-after': 0 }));
    vi.stubGlobal('url', server.url);
    vi.stubGlobal('secret', 'test');
    return { ...server, ...(await load('supabase-js', 0, { ...QUICK_DEFAULT, ...edits })) };
  }

  test.each([
    ['select', (db) => db.from('a').select(), 4],
    ['insert', (db) => db.from('a').insert({ n: 1 }), 1],
    ['rpc', (db) => db.rpc('f', {}), 1],
    ['rpc as a GET', (db) => db.rpc('f', {}, { get: true }), 4],
  ])('only our policy retries: %s', async (_, query, requests) => {
    const { supabase, hits } = await setUp();
    expect(await query(supabase)).toMatchObject({ status: 503, error: { message: 'Busy' } });
    expect(hits).toHaveLength(requests);
  });

  test("with the SDK's retries left on, the two multiply", async () => {
    const { supabase, hits } = await setUp({ 'retry: false': 'retry: true' });
    await supabase.from('a').select();
    expect(hits).toHaveLength(4 * 4);
  });
});

test.each([
  ['only our policy retries', {}, 4],
  ['with its retries left on, the two multiply', { 'retry: false': '' }, 16],
])('TanStack Query: %s', async (_, edits, requests) => {
  environmentManager.setIsServer(() => false);
  const { url, hits } = await host(() => 503);
  const { queryClient } = await load('TanStack Query', 0, edits);
  const send = wrapFetch();
  const queryFn = async ({ signal }) => {
    throw new Error(`Status ${(await send(url, { signal })).status}`);
  };
  const observer = new QueryObserver(queryClient, { queryKey: ['a'], queryFn });
  const [{ value }] = await run([observer.refetch()]);
  expect([value.error.message, hits.length]).toEqual(['Status 503', requests]);
});
