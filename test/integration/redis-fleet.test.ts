import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { type Handler, serve } from '../support/server.js';
import { eventually, startRedis } from './redis/server.js';
import { LIBRARIES } from './redis/stores.js';

const HOUR = 3_600_000;

async function startWorker(library: string, port: number, skew = 0) {
  const script = new URL('./redis/worker.js', import.meta.url);
  const child = fork(script, [library, `${port}`, `${skew}`], { execArgv: [] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const replies = new Map<number, (result: unknown) => void>();
  const reply = (id: number) => new Promise((resolve) => replies.set(id, resolve));
  const request = (message: object) => {
    const id = replies.size;
    child.send({ id, ...message });
    return reply(id);
  };
  const worker = {
    reports: 0,
    call: (url: string) => request({ call: url }),
    held: (key: string) =>
      eventually(async () => expect(await request({ ask: key })).toBeGreaterThan(0)),
    async stop() {
      child.send({ stop: true });
      return (await once(child, 'exit'))[0];
    },
  };
  child.on('message', ({ id, result, reported }: Record<string, never>) =>
    reported ? worker.reports++ : replies.get(id)?.(result),
  );
  await reply(0);
  return worker;
}

/** Answers 200, or once armed, one 429. It counts the requests that come inside that pause. */
async function pausingServer(seconds: number) {
  const state = { until: 0, intruders: 0, armed: false };
  const handler: Handler = (res) => {
    if (performance.now() < state.until) state.intruders++;
    if (!state.armed) return void res.end('ok');
    state.armed = false;
    state.until = performance.now() + seconds * 1000;
    res.writeHead(429, { 'retry-after': seconds }).end();
  };
  return Object.assign(state, await serve(handler));
}

/** One worker is throttled; the others, once told, call too. */
async function throttleOne(server, [first, ...others]) {
  server.armed = true;
  const throttled = first.call(server.url);
  await Promise.all(others.map((worker) => worker.held(server.url)));
  return Promise.all([throttled, ...others.map((worker) => worker.call(server.url))]);
}

it("holds processes with either client, and clocks hours apart, on one worker's hint", async () => {
  const [redis, server] = [await startRedis(), await pausingServer(3)];
  const workers = await Promise.all([
    startWorker('node-redis', redis.port, -5 * HOUR),
    startWorker('ioredis', redis.port, 5 * HOUR),
    startWorker('node-redis', redis.port),
  ]);
  await redis.subscribers(3);
  await Promise.all(workers.map((worker) => worker.call(server.url)));
  expect(await throttleOne(server, workers)).toEqual(['ok', 'ok', 'ok']);
  expect(server).toMatchObject({ intruders: 0, hits: { length: 7 } });
});

it('holds a process that starts after the announcer has gone', async () => {
  const [redis, server] = [await startRedis(), await pausingServer(600)];
  const first = await startWorker('ioredis', redis.port);
  await redis.subscribers(1);
  server.armed = true;
  await first.call(server.url);
  await first.stop();

  const late = await startWorker('node-redis', redis.port);
  await late.held(server.url);
  expect(await late.call(server.url)).toMatch(/^CooldownError/);
  expect(server.hits).toHaveLength(1);
});

it('completes every call while Redis is killed and restarted, then shares again', async () => {
  const [redis, server] = [await startRedis(), await pausingServer(2)];
  const workers = await Promise.all(LIBRARIES.map((library) => startWorker(library, redis.port)));
  await redis.subscribers(2);
  const calls: Promise<unknown>[] = [];
  const traffic = setInterval(() => calls.push(...workers.map((w) => w.call(server.url))), 20);
  onTestFinished(() => clearInterval(traffic));

  await sleep(300);
  for (const worker of workers) worker.reports = 0;
  await redis.kill();
  server.armed = true;
  await eventually(() => expect(Math.min(...workers.map((w) => w.reports))).toBeGreaterThan(2));
  await redis.start();
  await redis.subscribers(2);
  await sleep(300);
  clearInterval(traffic);
  expect(new Set(await Promise.all(calls))).toEqual(new Set(['ok']));
  expect(server.armed).toBe(false);

  await Promise.all(workers.map((worker) => worker.call(server.url)));
  server.intruders = 0;
  expect(await throttleOne(server, workers)).toEqual(['ok', 'ok']);
  expect(server.intruders).toBe(0);
});

it.each(LIBRARIES)(
  'lets a process on %s exit without close(), Redis up or down',
  async (library) => {
    const redis = await startRedis();
    const [a, b] = await Promise.all([0, 1].map(() => startWorker(library, redis.port)));
    await redis.subscribers(2);
    expect(await a.stop()).toBe(0);
    await redis.kill();
    await eventually(() => expect(b.reports).toBeGreaterThan(1));
    expect(await b.stop()).toBe(0);
  },
);
