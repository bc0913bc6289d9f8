import { fork } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished, vi } from 'vitest';
import { HEARTBEAT_MS } from '../../src/stores/redis/session.js';
import { slotOf } from '../../src/stores/redis/topology.js';
import { listen } from '../support/server.js';
import { ioredis, nodeRedis } from './redis/clients.js';
import { runQueue } from './redis/queue.js';
import { eventually, freePort, HOST, record, startRedis } from './redis/server.js';
import { HOUR, learns, lifted, look, settled, storeOn } from './redis/stores.js';
import { startCluster, startSentinel } from './redis/topologies.js';

// node-redis 4, which TEST_REDIS may name, has no sentinel client.
const hasSentinel = 'createSentinel' in nodeRedis;

async function workersOn(clients) {
  const workers = clients.map((client) => storeOn(client));
  for (const { store } of workers) await settled(store);
  return workers;
}

/** Holds, clears and a limit pass between two stores, on enough keys to reach every shard. */
async function expectToShare([a, b], round: string) {
  const keys = Array.from({ length: 12 }, (_, i) => `${round} ${i}`);
  await Promise.all(keys.map((key) => look(b.store, key)));
  for (const key of keys) a.store.hold(key, HOUR);
  for (const key of keys) await learns(b.store, key);
  await b.store.clear(keys[0]);
  await lifted(a.store, keys[0]);
  expect(await a.store.remaining(keys[1])).toBeGreaterThan(0);

  const take = ({ store }) => store.take(round, { cost: 1, backlog: 1, interval: HOUR }, () => {});
  await eventually(() => expect(take(a)).toBe(0));
  await eventually(() => expect(take(b)).toBeGreaterThan(HOUR / 2));
  return keys;
}

it.each([
  ['a cluster', startCluster],
  ...(hasSentinel ? [['sentinels', startSentinel] as const] : []),
])('shares through %s with both clients, before and after a failover', async (_, start) => {
  const { primaries, primary, replica, clients } = await start();
  const [a, b] = await workersOn(clients);
  const keys = await expectToShare([a, b], 'before');
  const recordsOn = (node) => node.run('KEYS', 'undaunted:v1:*');
  for (const node of primaries) expect(await recordsOn(node)).not.toEqual([]);
  expect([...a.errors, ...b.errors].join()).not.toContain('Redis failed');

  const sent = [0, 0];
  const stops = [a, b].map(({ store }, i) =>
    runQueue(store, 'job', { interval: 10 }, () => sent[i]++),
  );
  const began = performance.now();
  await primary.kill();
  a.store.hold('during', HOUR);
  await learns(b.store, 'during');
  for (const stop of stops) stop();
  expect(Math.min(...sent)).toBeGreaterThan(10);
  expect(sent[0] + sent[1]).toBeLessThan((1.1 * (performance.now() - began)) / 10);

  const survivors = [replica, ...primaries.filter((node) => node !== primary)];
  await eventually(() => b.store.clear());
  for (const key of keys) await lifted(a.store, key);
  for (const node of survivors)
    await eventually(async () => expect(await recordsOn(node)).toEqual([]));
  await expectToShare([b, a], 'after');
});

it.runIf(hasSentinel)(
  'leaves a replaced primary that still takes writes, and outlives the sentinels',
  async () => {
    const { replica, sentinel, clients } = await startSentinel();
    // A faster heartbeat saves ten seconds of waiting.
    const { setInterval } = globalThis;
    vi.spyOn(globalThis, 'setInterval').mockImplementation((action, ms) =>
      setInterval(action, ms === HEARTBEAT_MS ? 200 : ms),
    );
    const [a, b] = await workersOn(clients);
    await sentinel.run('SENTINEL', 'FAILOVER', 'main');
    await replica.subscribers(2);
    expect(b.errors.join()).toContain('is no longer a primary');

    await sentinel.kill();
    b.errors.length = 0;
    const pings = await replica.calls('ping');
    await eventually(async () => expect(await replica.calls('ping')).toBeGreaterThan(pings + 5));
    await expectToShare([b, a], 'after');
    expect(b.errors.join()).not.toContain('Redis failed');
  },
);

it('follows a slot that moves, and finds slots as Redis does', async () => {
  const { primaries, clients } = await startCluster();
  for (const name of ['', 'é', '{a}b', 'a{}{b}', 'a{{b}}', 'a}{b', record('key')]) {
    expect(slotOf(name), name).toBe(await primaries[0].run('CLUSTER', 'KEYSLOT', name));
  }
  const [a, b] = await workersOn(clients);
  const slot = slotOf(record('key'));
  const target = primaries[(Math.floor(slot / 5462) + 1) % 3];
  const id = await target.run('CLUSTER', 'MYID');
  for (const node of primaries) await node.run('CLUSTER', 'SETSLOT', slot, 'NODE', id);
  await target.run('CLUSTER', 'BUMPEPOCH');
  a.store.hold('key', HOUR);
  await learns(b.store, 'key');
  expect(await target.run('GET', record('key'))).toBe('held');
});

/** Accepts connections and never answers. */
async function silentServer() {
  const open = new Set();
  const server = net.createServer((socket) => {
    open.add(socket);
    socket
      .on('error', () => {})
      .on('close', () => open.delete(socket))
      .resume();
  });
  return { open, port: Number(new URL((await listen(server)).url).port) };
}

it('lets a process exit, whether its sentinel or cluster is up, down or silent', async () => {
  const redis = await startRedis();
  const config = `sentinel monitor main ${HOST} ${redis.port} 1`;
  const up = (await startRedis({ sentinel: true, config })).port;
  const [down, { port: silent }] = [await freePort(), await silentServer()];
  const exits = [
    ['sentinel', up],
    ['sentinel', down],
    ['sentinel', silent],
    ['sentinel', silent, 'close'],
    ['cluster', down],
    ['cluster', silent],
  ].map(async (args) => {
    const script = new URL('./redis/exit-worker.js', import.meta.url);
    const child = fork(script, args.map(String), { execArgv: [], timeout: 20_000 });
    onTestFinished(() => void child.kill('SIGKILL'));
    return (await once(child, 'exit'))[0];
  });
  expect(await Promise.all(exits)).toEqual([0, 0, 0, 0, 0, 0]);
});

it('keeps one socket to a silent sentinel however often it tries, and none once closed', async () => {
  const { open, port } = await silentServer();
  const sentinels = [{ host: HOST, port }];
  const { store, errors } = storeOn(
    new ioredis.Redis({ sentinels, name: 'main', lazyConnect: true }),
  );
  await eventually(() => expect(errors.join()).toContain('no answer'));
  await sleep(300);
  await eventually(() => expect(open.size).toBe(1));
  await store.close();
  await eventually(() => expect(open.size).toBe(0));
});
