import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { refusedCost, totalCost } from './redis/queue.js';
import { eventually, freePort, sha256, startRedis } from './redis/server.js';
import { granted, HOUR, LIBRARIES, openStore } from './redis/stores.js';

const MARGIN = 1.03;
const clock = () => Number(process.hrtime.bigint()) / 1e6;

interface Job {
  limit: number;
  per?: number;
  costs?: number[];
  busy?: number;
}

/** Eight processes. Each job has a key of its own, so that one run serves for several. */
async function startFleet(port: number) {
  const script = new URL('./redis/limit-worker.js', import.meta.url);
  const workers = Array.from({ length: 8 }, (_, i) =>
    fork(script, [LIBRARIES[i % 2], `${port}`], { execArgv: [] }),
  );
  onTestFinished(() => {
    for (const worker of workers) worker.kill('SIGKILL');
  });
  const answers = () => Promise.all(workers.map(async (each) => (await once(each, 'message'))[0]));
  await answers();
  return {
    start(key: string, { limit, per = 1000, costs, busy = 8 }: Job, first = 0) {
      const queue = { interval: (per / limit) * MARGIN, costs };
      for (const worker of workers.slice(first, busy)) worker.send({ key, queue });
    },
    async stop() {
      for (const worker of workers) worker.send({});
      const all = (await answers()).flatMap((sends, worker) =>
        sends.map((s) => ({ ...s, worker })),
      );
      return (key: string, from = 0, to = Infinity) =>
        all.filter((send) => send.key === key && send.time >= from && send.time < to);
    },
  };
}

const busiestSecond = (sends) =>
  Math.max(
    ...sends.map(({ time }) =>
      totalCost(sends.filter((s) => s.time >= time && s.time < time + 1000)),
    ),
  );

it('keeps eight processes under each limit, and uses nine tenths of it', async () => {
  const jobs: Record<string, Job> = {
    'all busy': { limit: 500 },
    'one busy': { limit: 500, busy: 1 },
    'mixed costs': { limit: 1000, costs: [1, 7, 3, 12, 2] },
    '3 a second': { limit: 3 },
    '3 a second, one busy': { limit: 3, busy: 1 },
    '50 a minute': { limit: 50, per: 60_000 },
  };
  const redis = await startRedis();
  const fleet = await startFleet(redis.port);
  await redis.subscribers(8);
  for (const [key, job] of Object.entries(jobs)) fleet.start(key, job);
  await sleep(500);
  const from = clock();
  await sleep(6000);
  const to = clock();
  const sendsOf = await fleet.stop();

  for (const [key, { limit, per = 1000 }] of Object.entries(jobs)) {
    const allowed = (limit * (to - from)) / per;
    const used = totalCost(sendsOf(key, from, to));
    const refused = refusedCost(sendsOf(key), limit, per);
    expect.soft(used, key).toBeGreaterThanOrEqual(Math.floor(0.9 * allowed));
    expect.soft(used, key).toBeLessThanOrEqual(Math.ceil(allowed));
    expect.soft(refused, key).toBeLessThanOrEqual(0.01 * totalCost(sendsOf(key)));
  }
  const all = sendsOf('all busy');
  const counts = Array.from({ length: 8 }, (_, i) => all.filter((s) => s.worker === i).length);
  expect(Math.min(...counts)).toBeGreaterThan(all.length / 16);
  const attempts = Object.keys(jobs).flatMap((key) => sendsOf(key)).length;
  expect(await redis.calls('eval')).toBeLessThan(attempts / 10);
});

it('stays within a tenth of the limit while Redis is killed and restarted empty', async () => {
  const limit = 300;
  const redis = await startRedis();
  const fleet = await startFleet(redis.port);
  await redis.subscribers(8);
  fleet.start('all busy', { limit });
  fleet.start('one busy', { limit, busy: 1 });
  fleet.start('idle ones wake', { limit, busy: 1 });
  await sleep(1200);
  await redis.kill();
  const killed = clock();
  fleet.start('idle ones wake', { limit }, 1);
  await sleep(2000);
  const restarted = clock();
  await redis.start();
  await redis.subscribers(8);
  await sleep(500);
  const back = clock();
  await sleep(1500);
  const end = clock();
  const sendsOf = await fleet.stop();

  const share = (key: string, from: number, to: number) =>
    sendsOf(key, from, to).length / ((limit * (to - from)) / 1000);
  for (const key of ['all busy', 'one busy', 'idle ones wake']) {
    expect.soft(busiestSecond(sendsOf(key)), key).toBeLessThanOrEqual(1.1 * limit);
    expect.soft(share(key, killed, restarted), key).toBeGreaterThan(key === 'one busy' ? 0.1 : 0.8);
    expect.soft(share(key, back, end), key).toBeGreaterThan(0.8);
  }
});

it('sends at a tenth of the limit in each process that has never reached Redis', async () => {
  const fleet = await startFleet(await freePort());
  fleet.start('key', { limit: 300 });
  await sleep(2000);
  const sends = (await fleet.stop())('key');
  expect(busiestSecond(sends)).toSatisfy((count) => count > 0.7 * 300 && count <= 0.85 * 300);
});

it.each([
  ['a foreign value', ['SET', 'junk']],
  ['the wrong type', ['HSET', 'a', 'b']],
  ['a far time and no expiry', ['SET', Date.now() + HOUR]],
])('writes over a timeline with %s', async (_, [command, ...args]) => {
  const redis = await startRedis();
  const name = `undaunted:limit:v1:${sha256('key')}`;
  await redis.run(command as string, name, ...args);
  const { store, errors } = await openStore('ioredis', redis.port);
  await granted(store, 'key', 100);
  await eventually(async () => expect(await redis.run('KEYS', '*')).toEqual([]));
  expect(errors.join()).not.toContain('Redis failed');
});

it.each([
  ['is frozen', (redis) => redis.freeze()],
  ['refuses writes', (redis) => redis.run('CONFIG', 'SET', 'min-replicas-to-write', 1)],
])('grants attempts while Redis %s', async (_, fault) => {
  const redis = await startRedis();
  const { store, errors } = await openStore('node-redis', redis.port);
  await fault(redis);
  for (let i = 0; i < 3; i++) await granted(store, 'key', 10);
  expect(errors.join()).toContain('Redis failed');
});
