// Runs the code of docs/recipes.md. Next.js has a file of its own, and test/docs runs "Testing".
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import axios from 'axios';
import { buildSync } from 'esbuild';
import { LimiterError } from 'undaunted';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch } from 'undaunted/fetch';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { play, reset, serve } from '../support/server.ts';
import { here } from './support/binaries.js';
import { load, recipe } from './support/recipes.js';
import { launchChromium } from './support/runtimes.js';
import { stage } from './support/stage.js';

afterEach(() => {
  vi.unstubAllGlobals();
  vi.unstubAllEnvs();
});

const json = (value, status = 200, headers = {}) => ({
  status,
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify(value),
});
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

describe('Token refresh', () => {
  /** The server takes only the token with this number. */
  async function setUp(valid) {
    let issued = 0;
    const fetchToken = vi.fn(async () => `t${++issued}`);
    vi.stubGlobal('fetchToken', fetchToken);
    const server = await serve((res, hit) =>
      play(hit.headers.authorization === `Bearer t${valid}` ? 200 : 401, res, hit),
    );
    const { send, auth } = await load('Token refresh', 0, QUICK);
    const post = () => send(server.url, { method: 'POST', body: 'abc', headers: auth() });
    return { ...server, fetchToken, send, post };
  }

  test('POSTs that fail together share one refresh, and later calls use its token', async () => {
    const { post, fetchToken, hits } = await setUp(2);
    const responses = [...(await Promise.all(Array.from({ length: 10 }, post))), await post()];
    expect(responses.map(({ status }) => status)).toEqual(Array(11).fill(200));
    expect(fetchToken).toHaveBeenCalledTimes(1 + 1);
    expect(hits).toHaveLength(10 * 2 + 1);
  });

  test('a 401 that no token cures is handed back', async () => {
    const { post, fetchToken } = await setUp(0);
    expect((await post()).status).toBe(401);
    expect(fetchToken).toHaveBeenCalledTimes(1 + 3);
  });

  test('a refresh that fails ends its call, and the next call tries again', async () => {
    const { post, fetchToken } = await setUp(2);
    fetchToken.mockRejectedValueOnce(new Error('login is down'));
    await expect(post()).rejects.toThrow('login is down');
    expect((await post()).status).toBe(200);
  });

  test('a request that had no token is not given one', async () => {
    const { send, url, hits } = await setUp(1);
    await send(url);
    expect(new Set(headersOf(hits, 'authorization'))).toEqual(new Set([undefined]));
  });
});

describe('Polling', () => {
  async function waitForJob(...steps) {
    vi.stubGlobal('fetchWithRetry', wrapFetch({ delay: 1, budget: { burst: 1, perSecond: 0 } }));
    return (await load('Polling')).waitForJob((await serve(...steps)).url);
  }

  test('goes on past maxRetries and the budget, and obeys a hint', async () => {
    const retries = listen('retry');
    const hinted = { status: 202, headers: { 'retry-after-ms': 20 } };
    expect(await waitForJob(hinted, 202, 202, 202, 202, json({ rows: 3 }))).toEqual({ rows: 3 });
    expect(retries.map(({ delay }) => delay)).toEqual([20, 1, 1, 1, 1]);
  });

  test('ends with the last 202 when the time would be up', async () => {
    const call = waitForJob({ status: 202, headers: { 'retry-after': 120 } });
    await expect(call).rejects.toThrow('still running');
  });
});

describe('GraphQL, with graphql-request', () => {
  const QUERY = '{ shop { name } }';
  const MUTATION = '# Places an order.\nmutation { order { id } }';
  const errors = [{ message: 'Throttled', extensions: { code: 'THROTTLED' } }];

  test.each([
    ['a query after a 503', QUERY, 503, true],
    ['a query after a reset', QUERY, reset, true],
    ['a query after THROTTLED', QUERY, json({ errors }), true],
    ['a query after another error', QUERY, json({ errors: [{ message: 'No field' }] }), false],
    ['a mutation after a 503', MUTATION, 503, false],
    ['a mutation after a reset', MUTATION, reset, false],
    ['a mutation after a 429', MUTATION, 429, true],
    ['a mutation after THROTTLED', MUTATION, json({ errors }), true],
    ['a mutation that has partly run', MUTATION, json({ data: { a: 1 }, errors }), false],
  ])('%s', async (_, document, failure, isResent) => {
    const { url, hits } = await serve(failure, json({ data: { done: true } }));
    vi.stubGlobal('url', url);
    const { client } = await load('GraphQL', 0, QUICK);
    const result = await client.request(document).catch(() => 'failed');
    expect([result, hits.length]).toEqual(isResent ? [{ done: true }, 2] : ['failed', 1]);
  });

  test('a batch is not resent', async () => {
    const { url, hits } = await serve(503);
    vi.stubGlobal('url', url);
    const { client } = await load('GraphQL', 0, QUICK);
    await caught(client.batchRequests([{ document: QUERY }, { document: MUTATION }]));
    expect(hits).toHaveLength(1);
  });
});

describe('Octokit', () => {
  async function setUp(...steps) {
    const server = await serve(...steps);
    vi.stubEnv('GITHUB_TOKEN', 'test');
    const edits = { ...QUICK, 'new Octokit({': `new Octokit({ baseUrl: '${server.url}',` };
    return { ...server, ...(await load('Octokit', 0, edits)) };
  }
  const secondary = (headers) =>
    json({ message: 'You have exceeded a secondary rate limit.' }, 403, headers);

  test('a write is resent after a 403 with a hint, and not after a 502', async () => {
    const { octokit, hits } = await setUp(secondary({ 'retry-after': '0.02' }), 502);
    const error = await caught(octokit.request('POST /repos/a/b/issues', { title: 'A' }));
    expect([error.status, hits.length]).toEqual([502, 2]);
  });

  test('a 403 for a missing permission fails at once', async () => {
    const { octokit, hits } = await setUp(json({ message: 'Resource not accessible' }, 403));
    expect((await caught(octokit.request('GET /user'))).status).toBe(403);
    expect(hits).toHaveLength(1);
  });

  test('a secondary limit with no hint holds all calls for a minute', async () => {
    const { octokit, hits } = await setUp(secondary({ 'x-ratelimit-remaining': 4000 }));
    const [retries, waits] = [listen('retry'), listen('wait')];
    const controller = new AbortController();
    const get = () =>
      caught(octokit.request('GET /user', { request: { signal: controller.signal } }));
    const calls = [get()];
    await vi.waitUntil(() => waits.length === 1, 10_000);
    calls.push(get());
    await vi.waitUntil(() => waits.length === 2, 10_000);
    controller.abort();
    expect(await Promise.all(calls)).toMatchObject([
      { name: 'AbortError' },
      { name: 'AbortError' },
    ]);
    expect(retries).toMatchObject([{ delay: 60_000 }]);
    expect(hits).toHaveLength(1);
  });

  test('a quota that is spent for an hour stops its own routes only', async () => {
    const inAnHour = Math.ceil(Date.now() / 1000) + 3600;
    const quota = { 'x-ratelimit-remaining': 0, 'x-ratelimit-reset': inAnHour };
    const { octokit, hits } = await setUp(json({ message: 'Limit' }, 403, quota), json({}));
    expect((await caught(octokit.request('GET /search/code'))).status).toBe(403);
    expect(await caught(octokit.request('GET /search/issues'))).toMatchObject({
      name: 'HttpError',
      cause: expect.any(LimiterError),
    });
    expect((await octokit.request('GET /user')).status).toBe(200);
    expect(hits).toHaveLength(2);
  });
});

describe('LLM APIs, with openai', () => {
  async function setUp(...steps) {
    const server = await serve(...steps);
    const edits = {
      ...QUICK,
      'new OpenAI({': `new OpenAI({ apiKey: 'test', baseURL: '${server.url}',`,
    };
    const { openai } = await load('LLM APIs', 0, edits);
    const ask = (more) => openai.chat.completions.create({ model: 'test', messages: [], ...more });
    return { ...server, openai, ask };
  }
  const limited = (code, ms) => json({ error: { code } }, 429, { 'retry-after-ms': ms });
  const SSE = { 'content-type': 'text/event-stream' };
  const event = (content) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`;

  test('a completion rides out a 429, a 500 and a reset', async () => {
    const { ask, hits } = await setUp(limited('rate_limit', 20), 500, reset, json({ id: 'a' }));
    expect((await ask()).id).toBe('a');
    expect(hits).toHaveLength(4);
  });

  test('a fine-tuning job is not created twice', async () => {
    const { openai, hits } = await setUp(500);
    expect((await caught(openai.fineTuning.jobs.create({}))).status).toBe(500);
    expect(hits).toHaveLength(1);
  });

  test('spent credit fails at once', async () => {
    const { ask, hits } = await setUp(limited('insufficient_quota', 1));
    expect((await caught(ask())).code).toBe('insufficient_quota');
    expect(hits).toHaveLength(1);
  });

  test('a long hold fails later calls as a connection error', async () => {
    const { ask, hits } = await setUp(limited('rate_limit', 300_000));
    expect((await caught(ask())).status).toBe(429);
    const { message, cause } = await caught(ask());
    expect([message, cause]).toEqual(['Connection error.', expect.any(LimiterError)]);
    expect(hits).toHaveLength(1);
  });

  test.each([
    'data: {"error":{"message":"Overloaded"}}\n\n',
    'event: error\ndata: {"type":"error"}\n\n',
  ])('a stream that opens with %j is retried, and the next flows event by event', async (body) => {
    let stream;
    const { ask } = await setUp({ headers: SSE, body }, (res) => {
      stream = res.writeHead(200, SSE);
      res.write(event('H'));
    });
    const seen = [];
    for await (const { choices } of await ask({ stream: true })) {
      if (seen.push(choices[0].delta.content) === 1) stream.end(`${event('i')}data: [DONE]\n\n`);
    }
    expect(seen).toEqual(['H', 'i']);
  });
});

describe('Gemini, with @google/genai', () => {
  async function setUp(...steps) {
    const server = await serve(...steps);
    const own = `{ apiKey: 'test', vertexai: false, httpOptions: { baseUrl: '${server.url}',`;
    const { gemini } = await load('Gemini', 0, { ...QUICK, '{ httpOptions: {': own });
    return { ...server, ask: () => gemini.models.generateContent({ model: 'm', contents: 'Hi' }) };
  }
  const limited = (retryDelay) =>
    json({ error: { code: 429, details: [{ violations: [] }, { retryDelay }] } }, 429);

  test('waits as long as the body says, and resends after a 503 too', async () => {
    const retries = listen('retry');
    const answer = json({ candidates: [{ content: { parts: [{ text: 'Hello' }] } }] });
    const { ask } = await setUp(limited('0.05s'), 503, answer);
    expect((await ask()).text).toBe('Hello');
    expect(retries.map(({ delay }) => delay)).toEqual([50, 1]);
  });

  test("a wait that is too long gives the SDK's error, and holds later calls", async () => {
    const { ask, hits } = await setUp(limited('300s'));
    expect((await caught(ask())).status).toBe(429);
    expect(await caught(ask())).toBeInstanceOf(LimiterError);
    expect(hits).toHaveLength(1);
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
    vi.stubEnv('STRIPE_SECRET_KEY', 'test');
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
    vi.stubEnv('SUPABASE_KEY', 'test');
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
