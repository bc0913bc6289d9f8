// On Workers, timers and I/O belong to the request that began them, and end with it.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { hang, serve } from '../support/server.ts';
import { inWorkerd } from './support/runtimes.js';

let worker;
beforeAll(async () => {
  worker = await inWorkerd('agent/limited-worker.js');
});
afterAll(() => worker.stop());

/** Has the Worker call `api` through one of its clients. */
async function visit(client, api, ...flags) {
  const query = [`api=${encodeURIComponent(api)}`, ...flags].join('&');
  return (await fetch(`${worker.url}/${client}?${query}`)).text();
}

const crowd = (length, client, api) =>
  Promise.all(Array.from({ length }, () => visit(client, api)));
const served = (length) => Array(length).fill('body of 200');

test('a free slot wakes a call that waits in another request', async () => {
  let [inFlight, most] = [0, 0];
  const { url } = await serve((response) => {
    most = Math.max(most, ++inFlight);
    setTimeout(() => {
      inFlight--;
      response.end('body of 200');
    }, 200);
  });
  expect(await crowd(12, 'concurrency', url)).toEqual(served(12));
  expect(most).toBe(2);
  expect(await visit('concurrency', url)).toBe('body of 200');
});

test('a given rate holds across requests', async () => {
  const { url, hits } = await serve(200);
  const began = performance.now();
  expect(await crowd(21, 'rate', url)).toEqual(served(21));
  expect(performance.now() - began).toBeGreaterThanOrEqual(2000);
  expect(hits).toHaveLength(21);
});

test('a hold outlives the request that met it', async () => {
  const { url, hits } = await serve({ status: 429, headers: { 'retry-after': '2' } }, 200);
  const began = performance.now();
  expect(await visit('untold', url, 'drop')).toBe('dropped');
  expect(await crowd(10, 'untold', url)).toEqual(served(10));
  expect(performance.now() - began).toBeGreaterThanOrEqual(2000);
  expect(hits).toHaveLength(11);
});

test.each(['attemptTimeout', 'totalTimeout'])(
  'a call that was dropped in flight frees its slot after its %s',
  async (client) => {
    const { url, hits } = await serve(hang, 200);
    const began = performance.now();
    expect(await visit(client, url, 'drop')).toBe('dropped');
    expect(await visit(client, url, 'patient')).toBe('body of 200');
    expect(performance.now() - began).toBeGreaterThanOrEqual(2000);
    expect(hits).toHaveLength(2);
  },
);

test('calls that were dropped in the queue are not sent, and do not jam it', async () => {
  let answer;
  const { url, hits } = await serve((response) => {
    answer = () => response.end('first');
  }, 200);
  const first = visit('attemptTimeout', url);
  await expect.poll(() => hits).toHaveLength(1);
  await Promise.all(Array.from({ length: 10 }, () => visit('attemptTimeout', url, 'drop')));
  answer();
  expect(await first).toBe('first');
  expect(await visit('attemptTimeout', url)).toBe('body of 200');
  expect(hits).toHaveLength(2);
});
