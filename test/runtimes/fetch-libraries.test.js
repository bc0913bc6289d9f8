import ky, { HTTPError } from 'ky';
import { FetchError, ofetch } from 'ofetch';
import OpenAI from 'openai';
import { wrapFetch, wrapGlobalFetch } from 'undaunted/fetch';
import { beforeEach, describe, expect, test } from 'vitest';
import { hang, reset, serve } from '../support/server.ts';

const json = (value, status = 200, headers = {}) => ({
  status,
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify(value),
});
const bodiesOf = (hits) => hits.map(({ body }) => body.toString());

describe('openai with its own retries off', () => {
  const question = { model: 'test', messages: [{ role: 'user', content: 'Hello' }] };
  const answer = json({ choices: [{ message: { content: 'Hi' } }] });
  const throttled = (code) => json({ error: { code } }, 429, { 'retry-after-ms': '20' });
  const event = (content) => `data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`;

  function completions({ url }, options) {
    const fetch = wrapFetch({ initialDelay: 0, ...options });
    return new OpenAI({ apiKey: 'test', baseURL: url, maxRetries: 0, fetch }).chat.completions;
  }

  /** Sends one event, and leaves the rest to the test. */
  function eventStream() {
    const step = (res) => {
      step.res = res;
      res.writeHead(200, { 'content-type': 'text/event-stream' }).write(event('H'));
    };
    return step;
  }

  test('a 429 is retried after its hint', async () => {
    const server = await serve(throttled('rate_limit_exceeded'), answer);
    const delays = [];
    const onRetry = ({ delay }) => void delays.push(delay);
    const { choices } = await completions(server, { jitter: false, onRetry }).create(question);
    expect(choices[0].message.content).toBe('Hi');
    expect(delays).toEqual([20]);
    expect(bodiesOf(server.hits).map((body) => JSON.parse(body))).toEqual([question, question]);
  });

  test('a 500 is retried only once the POST is declared idempotent', async () => {
    const server = await serve(500, 500, reset, answer);
    await expect(completions(server).create(question)).rejects.toThrow(OpenAI.InternalServerError);
    expect(server.hits).toHaveLength(1);
    await completions(server, { idempotent: true }).create(question);
    expect(server.hits).toHaveLength(4);
  });

  test('the retry key passes through fetchOptions', async () => {
    const server = await serve(throttled('rate_limit_exceeded'));
    const call = completions(server).create(question, { fetchOptions: { retry: 1 } });
    await expect(call).rejects.toThrow(OpenAI.RateLimitError);
    expect(server.hits).toHaveLength(2);
  });

  test('a predicate vetoes spent credit, and the SDK still reads the error', async () => {
    const server = await serve(throttled('insufficient_quota'), answer);
    const shouldRetry = async ({ response }) =>
      (await response?.json())?.error?.code === 'insufficient_quota' ? false : undefined;
    const call = completions(server, { shouldRetry }).create(question);
    await expect(call).rejects.toMatchObject({ status: 429, code: 'insufficient_quota' });
  });

  test('a stream is retried until it starts, then flows event by event', async () => {
    const events = eventStream();
    const server = await serve(throttled('rate_limit_exceeded'), events);
    const seen = [];
    for await (const chunk of await completions(server).create({ ...question, stream: true })) {
      if (seen.push(chunk.choices[0].delta.content) === 1) {
        events.res.end(`${event('i')}data: [DONE]\n\n`);
      }
    }
    expect(seen).toEqual(['H', 'i']);
  });

  test('a stream that is cut fails, and is not asked for again', async () => {
    const events = eventStream();
    const server = await serve(events, answer);
    const api = completions(server, { idempotent: true });
    const read = async () => {
      for await (const _ of await api.create({ ...question, stream: true })) events.res.destroy();
    };
    await expect(read()).rejects.toThrow('terminated');
    expect(server.hits).toHaveLength(1);
  });

  test('leaving a stream closes its connection, under attemptTimeout too', async () => {
    const events = eventStream();
    const api = completions(await serve(events), { attemptTimeout: 60_000 });
    for await (const _ of await api.create({ ...question, stream: true })) break;
    await expect.poll(() => events.res.closed, { timeout: 10_000 }).toBe(true);
  });

  test("an abort in a wait is the SDK's own error", async () => {
    const controller = new AbortController();
    const onRetry = () => void setTimeout(() => controller.abort());
    const api = completions(await serve(429), { delay: 60_000, onRetry });
    const call = api.create(question, { signal: controller.signal });
    await expect(call).rejects.toThrow(OpenAI.APIUserAbortError);
  });

  test("the SDK's timeout covers all attempts and waits together", async () => {
    const call = completions(await serve(429), { delay: 60_000 }).create(question, {
      timeout: 200,
    });
    await expect(call).rejects.toThrow(OpenAI.APIConnectionTimeoutError);
  });
});

describe('under wrapGlobalFetch', () => {
  beforeEach(() => wrapGlobalFetch({ initialDelay: 0 }));

  describe('ky', () => {
    test('rides out faults with its own retries off, body and all', async () => {
      const { url, hits } = await serve(503, reset, json({ ok: true }));
      expect(await ky.put(url, { json: { n: 1 }, retry: 0 }).json()).toEqual({ ok: true });
      expect(bodiesOf(hits)).toEqual(['{"n":1}', '{"n":1}', '{"n":1}']);
    });

    test('keeps its retry option to itself, so its retries multiply ours', async () => {
      const { url, hits } = await serve(503);
      await expect(ky(url, { retry: { limit: 1, delay: () => 0 } })).rejects.toThrow(HTTPError);
      expect(hits).toHaveLength(8);
    });

    test('its timeout ends the call', async () => {
      const call = ky((await serve(hang)).url, { timeout: 100, retry: 0 });
      await expect(call).rejects.toMatchObject({ name: 'TimeoutError', request: {} });
    });
  });

  describe('ofetch', () => {
    test('rides out faults, body and all', async () => {
      const { url, hits } = await serve(503, reset, json({ ok: true }));
      expect(await ofetch(url, { method: 'PUT', body: { n: 1 } })).toEqual({ ok: true });
      expect(bodiesOf(hits)).toEqual(['{"n":1}', '{"n":1}', '{"n":1}']);
    });

    // It counts the number down as it retries, and each of its tries passes on what is left.
    test.each([
      [false, 1],
      [0, 1],
      [2, 3 + 2 + 1],
      [undefined, 4 + 1],
    ])('passes retry: %s down, for %i requests', async (retry, requests) => {
      const { url, hits } = await serve(503);
      await expect(ofetch(url, { retry })).rejects.toThrow(FetchError);
      expect(hits).toHaveLength(requests);
    });

    test('leaves the retries to us when it has no statuses to retry', async () => {
      const { url, hits } = await serve(503);
      await expect(ofetch(url, { retry: 2, retryStatusCodes: [] })).rejects.toThrow(FetchError);
      expect(hits).toHaveLength(3);
    });
  });
});
