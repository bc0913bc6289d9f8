// Runs the recipe "LLM APIs" through the SDKs of OpenAI, Anthropic and Gemini.
import { describe, expect, test, vi } from 'vitest';
import { reset, serve } from '../support/server.ts';
import { load } from './support/recipes.js';
import {
  errorsOf,
  host,
  json,
  keepToLoopback,
  longest,
  refusedOf,
  run,
  times,
} from './support/vendors/host.js';
import * as llm from './support/vendors/llm.js';

keepToLoopback();

async function connect({ url }, edits) {
  vi.stubGlobal('llmFetch', (await load('LLM APIs', 0, edits)).llmFetch);
  const own = `apiKey: 'test', baseURL: '${url}',`;
  return {
    ...(await load('LLM APIs', 1, {
      'new OpenAI({': `new OpenAI({ ${own}`,
      'new Anthropic({': `new Anthropic({ ${own}`,
    })),
    ...(await load('Gemini', 0, {
      '{ httpOptions: {': `{ apiKey: 'test', vertexai: false, httpOptions: { baseUrl: '${url}',`,
    })),
  };
}

const chat = (model, content) => ({ model, messages: [{ role: 'user', content }] });
const ASK = {
  openai: (sdk, model, text, more) =>
    sdk.chat.completions.create({ ...chat(model, text), ...more }),
  anthropic: (sdk, model, text) => sdk.messages.create({ ...chat(model, text), max_tokens: 100 }),
  gemini: (sdk, model, contents) => sdk.models.generateContent({ model, contents }),
};
const SERVERS = { openai: llm.openai, anthropic: llm.anthropic, gemini: llm.gemini };

async function setUp(vendor, server) {
  const sdk = (await connect(server))[vendor];
  const ask = (model, tokens, more) => ASK[vendor](sdk, model, 'word'.repeat(tokens), more);
  return { ...server, sdk, ask };
}
const start = async (vendor, quota) => setUp(vendor, await SERVERS[vendor](quota));

/** The most that the server got in any one minute. */
const busiestMinute = (hits, amountOf) =>
  Math.max(
    ...hits.map(({ at: from }) =>
      hits.reduce(
        (sum, hit) => sum + (hit.at >= from && hit.at < from + 60_000) * amountOf(hit),
        0,
      ),
    ),
  );

describe.each(Object.keys(ASK))('%s', (vendor) => {
  test('a batch of short prompts keeps to the requests a minute', async () => {
    const { ask, hits } = await start(vendor);
    const outcomes = await run(times(550, () => ask('a', 1)));
    expect([errorsOf(outcomes), refusedOf(hits).length]).toEqual([[], 0]);
    expect(busiestMinute(hits, () => 1)).toBeLessThanOrEqual(500);
  });

  test("a batch of long prompts keeps to the tokens a minute, past the SDK's usual timeout", async () => {
    const { ask, hits } = await start(vendor);
    const outcomes = await run(times(80, (index) => ask('a', 1000 + (index % 5) * 1500)));
    expect([errorsOf(outcomes), refusedOf(hits).length]).toEqual([[], 0]);
    expect(busiestMinute(hits, ({ tokens }) => tokens)).toBeLessThanOrEqual(30_000);
    expect(longest(outcomes)).toBeGreaterThan(600_000);
  });

  test.each([
    ['requests', { requests: 20 }, 10],
    ['tokens', { tokens: 10_000 }, 500],
  ])('a model with fewer %s than given loses no call, and holds no other', async (_, a, tokens) => {
    const { ask, hits } = await start(vendor, { a });
    const outcomes = await run([
      ...times(60, () => ask('a', tokens)),
      ...times(20, () => ask('b', 1000)),
    ]);
    expect(errorsOf(outcomes)).toEqual([]);
    expect(longest(outcomes.slice(60))).toBeLessThan(10_000);
    expect(refusedOf(hits).length).toBeLessThan(15);
  });

  test('a prompt over the given limit fails alone, unsent', async () => {
    const { ask, hits } = await start(vendor);
    const [large, ...rest] = await run([ask('a', 40_000), ...times(10, () => ask('a', 100))]);
    expect((large.error.cause ?? large.error).message).toMatch(/never fit.* 30000 tokens/);
    expect([errorsOf(rest), hits.length]).toEqual([[], 10]);
  });

  test('a prompt rides out a server error and a reset', async () => {
    const steps = [json({}, vendor === 'anthropic' ? 529 : 503), reset];
    const { ask, hits } = await setUp(vendor, await host(() => steps.shift() ?? json({})));
    expect([errorsOf(await run([ask('a', 1)])), hits.length]).toEqual([[], 3]);
  });
});

const billing = (code, type = code) => json(llm.openaiError('See billing.', type, code), 429);
const daily = 'Rate limit reached for a on requests per day (RPD). Please try again in 8.64s.';
const cap = { error_code: 'enforced_spend_limit_reached' };

describe.each([
  ['openai', 'insufficient_quota', billing('insufficient_quota')],
  ['openai', 'credit_balance_exhausted', billing('credit_balance_exhausted', 'billing')],
  ['openai', 'project_spend_limit_exceeded', billing('project_spend_limit_exceeded', 'billing')],
  ['openai', 'RPD', json(llm.openaiError(daily, 'requests'), 429, { 'retry-after': 9 })],
  ['anthropic', cap.error_code, json(llm.anthropicError('rate_limit_error', 'No.', cap), 429)],
  [
    'anthropic',
    'balance',
    json(llm.anthropicError('invalid_request_error', 'Your credit balance is too low.'), 400),
  ],
  ['gemini', 'PerDay', json(llm.geminiError('Day', '36s'), 429)],
])('%s, spent with %s', (vendor, word, spent) => {
  test("the rest of a batch fails at once with the vendor's error, and other models go on", async () => {
    const { ask, hits } = await start(vendor, { a: { spent, spentAfter: 5 } });
    const [other, ...batch] = await run([ask('b', 1), ...times(200, () => ask('a', 1000))]);
    const errors = errorsOf(batch).map((error) => [error.status, `${error} ${error.code}`]);
    expect(errors).toEqual(Array(195).fill([spent.status, expect.stringContaining(word)]));
    expect(longest(batch)).toBeLessThan(5000);
    expect(hits.length).toBeLessThan(10);
    expect([other.error, errorsOf(await run([ask('b', 1)]))]).toEqual([undefined, []]);
  });
});

test('once credit is topped up, calls go through again within ten minutes', async () => {
  const a = { spent: billing('insufficient_quota') };
  const { ask } = await start('openai', { a });
  expect(errorsOf(await run([ask('a', 1)]))).toHaveLength(1);
  a.spent = undefined;
  vi.advanceTimersByTime(600_000);
  expect(errorsOf(await run([ask('a', 1)]))).toEqual([]);
  expect(errorsOf(await run(times(10, () => ask('a', 1))))).toEqual([]);
});

test('a request that only OpenAI finds too large is sent once, and holds nobody', async () => {
  const { ask, hits } = await start('openai');
  const calls = [ask('a', 1, { max_tokens: 40_000 }), ...times(10, () => ask('a', 100))];
  const [large, ...rest] = await run(calls);
  expect(large.error.message).toMatch('429 Request too large');
  expect([errorsOf(rest), hits.length]).toEqual([[], 11]);
  expect(longest(rest)).toBeLessThan(5000);
});

test('a batch that OpenAI counts by its max_tokens loses no call', async () => {
  const { ask } = await start('openai');
  expect(errorsOf(await run(times(60, () => ask('a', 10, { max_tokens: 2000 }))))).toEqual([]);
});

test("Gemini's wait is taken from the body", async () => {
  const steps = [json(llm.geminiError('Minute', '37s'), 429)];
  const { ask, hits } = await setUp('gemini', await host(() => steps.shift() ?? json({})));
  expect(errorsOf(await run([ask('a', 1)]))).toEqual([]);
  expect(hits[1].at - hits[0].at).toBeGreaterThanOrEqual(37_000);
});

test("an error that quotes the caller's own words is not taken for spent credit", async () => {
  const message = 'Invalid schema: missing credit_balance, usage_limit, pricePerDay.';
  const steps = [json(llm.openaiError(message, 'invalid_request_error'), 400)];
  const { ask } = await setUp('openai', await host(() => steps.shift() ?? json({})));
  expect(errorsOf(await run([ask('a', 1)]))).toHaveLength(1);
  expect(errorsOf(await run([ask('a', 1)]))).toEqual([]);
});

test.each([
  ['openai', 'fine-tuning job', (sdk) => sdk.fineTuning.jobs.create({ model: 'a' })],
  ['anthropic', 'batch', (sdk) => sdk.messages.batches.create({ requests: [] })],
  ['gemini', 'cache', (sdk) => sdk.caches.create({ model: 'a' })],
])('%s: a %s is not created twice', async (vendor, _, create) => {
  const { sdk, hits } = await setUp(vendor, await host(() => json({}, 500)));
  const [{ error }] = await run([create(sdk)]);
  expect([error.status, hits.length]).toEqual([500, 1]);
});

describe('streams', () => {
  const SSE = { 'content-type': 'text/event-stream' };
  const event = (content, finish_reason) =>
    `data: ${JSON.stringify({ choices: [{ index: 0, delta: { role: 'assistant', content }, finish_reason }] })}\n\n`;
  const END = `${event('i', 'stop')}data: [DONE]\n\n`;
  const QUICK = { 'wrapFetch({': 'wrapFetch({ delay: 1,' };

  test('one that opens with an error is retried, and the next flows event by event', async () => {
    let stream;
    const body = 'data: {"error":{"message":"Overloaded"}}\n\n';
    const server = await serve({ headers: SSE, body }, (res) => {
      stream = res.writeHead(200, SSE);
      res.write(event('H'));
    });
    const { openai } = await connect(server, QUICK);
    const seen = [];
    for await (const { choices } of await ASK.openai(openai, 'a', 'Hi', { stream: true })) {
      if (seen.push(choices[0].delta.content) === 1) stream.end(END);
    }
    expect(seen).toEqual(['H', 'i']);
  });

  test("so is one of Anthropic's", async () => {
    const step = (data) => ({
      headers: SSE,
      body: `event: ${data.type}\ndata: ${JSON.stringify(data)}\n\n`,
    });
    const overloaded = step(llm.anthropicError('overloaded_error', 'Overloaded'));
    const { anthropic } = await connect(
      await serve(overloaded, step({ type: 'message_stop' })),
      QUICK,
    );
    const stream = await anthropic.messages.create({ ...chat('a', 'Hi'), stream: true });
    expect(await Array.fromAsync(stream)).toEqual([{ type: 'message_stop' }]);
  });

  async function openStreams(server) {
    vi.stubGlobal('openai', (await connect(server)).openai);
    const { ask } = await load('Open streams');
    return (model, text) => ask(model, chat(model, text).messages);
  }

  test('eight are open at once, and no more', async () => {
    let open = 0;
    let most = 0;
    const server = await host(() => (res) => {
      most = Math.max(most, ++open);
      res.writeHead(200, SSE).write(event('H'));
      setTimeout(() => {
        open--;
        res.end(END);
      }, 20_000);
    });
    const ask = await openStreams(server);
    const outcomes = await run(times(30, () => ask('a', 'Hi')));
    expect([outcomes.map(({ value }) => value), most]).toEqual([Array(30).fill('Hi'), 8]);
  });

  test("spent credit fails all that wait with the vendor's error, and none is tried again", async () => {
    const server = await llm.openai({ a: { spent: billing('insufficient_quota') } });
    const ask = await openStreams(server);
    const outcomes = await run(times(30, () => ask('a', 'Hi')));
    expect(outcomes.map(({ error }) => error.code)).toEqual(Array(30).fill('insufficient_quota'));
    expect(longest(outcomes)).toBeLessThan(5000);
  });
});
