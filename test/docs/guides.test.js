// Runs the guides' longer samples, as `run.js` has extracted them, against a loopback server.
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import axios from 'axios';
import { attachRetry } from 'undaunted/axios';
import { expect, onTestFinished, test, vi } from 'vitest';

/** Runs the sample that holds these words, and gives its exports. */
function runSample(words, given) {
  for (const [name, value] of Object.entries(given)) vi.stubGlobal(name, value);
  const folder = join(import.meta.dirname, 'samples');
  const paths = readdirSync(folder).map((name) => join(folder, name));
  const matches = paths.filter((path) => readFileSync(path, 'utf8').includes(words));
  expect(matches).toHaveLength(1);
  return import(matches[0]);
}

/** `answer` gets each request's path and body, and gives its status and headers. */
async function serve(answer) {
  const server = createServer(async (request, response) => {
    const [status, headers] = answer(request.url, await text(request));
    response.writeHead(status, { 'content-type': 'application/json', ...headers }).end('{}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

test('the client that was moved from axios-retry resends what the guide says', async () => {
  let sent = 0;
  const url = await serve((path) => {
    sent++;
    return [Number(path.slice(1)) || 200];
  });
  const logger = { warn: vi.fn() };
  const { api } = await runSample('maxRetries: 4', { url, logger });
  async function attempts(method, status, retry) {
    sent = 0;
    await api({ method, url: `/${status}`, retry: { delay: 0, ...retry } }).catch(() => {});
    return sent;
  }

  expect(await attempts('GET', 501)).toBe(5);
  expect(logger.warn).toHaveBeenLastCalledWith(`Retry 4 of ${url}/501: 501`);
  expect(await attempts('GET', 404)).toBe(1);
  expect(await attempts('PUT', 200)).toBe(1);
  expect(await attempts('POST', 429)).toBe(5);
  expect(await attempts('POST', 500)).toBe(1);
  expect(await attempts('POST', 500, { idempotent: true })).toBe(5);
});

test('an interceptor rejects a call that ran out of retries with an error of its own', async () => {
  const api = axios.create({ baseURL: await serve((path) => [Number(path.slice(1))]) });
  attachRetry(api, { delay: 0 });
  await runSample('stayed bad', { api });

  await expect(api.get('/200', { retry: { shouldRetry: () => true } })).rejects.toThrow('bad');
  await expect(api.get('/503')).rejects.toThrow('unavailable');
  await expect(api.get('/404')).rejects.toThrow('404');
});

test('a pause for one model of an LLM batch does not hold the other', async () => {
  const models = [];
  const url = await serve((_, body) => {
    const { model } = JSON.parse(body);
    const isFirst = !models.includes(model);
    models.push(model);
    return model === 'gpt-4o' && isFirst ? [429, { 'retry-after': '3' }] : [200];
  });
  vi.stubEnv('OPENAI_BASE_URL', url);
  vi.stubEnv('OPENAI_API_KEY', 'test');
  const { results } = await runSample('perMinute', { prompts: ['a', 'b', 'c', 'd'] });

  expect(results.map(({ status }) => status)).toEqual(Array(8).fill('fulfilled'));
  expect(models).toHaveLength(9);
  expect(models.at(-1)).toBe('gpt-4o');
}, 30_000);
