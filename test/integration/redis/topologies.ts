import { expect, onTestFinished } from 'vitest';
import { ioredis, nodeRedis } from './clients.js';
import { eventually, freePort, HOST, startRedis } from './server.js';

const ignore = () => {};
const addressOf = ({ port }) => ({ host: HOST, port });
const REPLICATION = 'masterauth pw\nrepl-diskless-sync-delay 0';

const inSync = (replica) =>
  eventually(async () =>
    expect(await replica.run('INFO', 'replication')).toContain('master_link_status:up'),
  );

async function connected(group) {
  await group.on('error', ignore).connect();
  onTestFinished(() => (group.destroy ? group.destroy() : group.disconnect()));
  return group;
}

/** Three primaries, and a replica of the one that serves the store's channels. */
export async function startCluster() {
  const nodes = [];
  for (let i = 0; i < 4; i++) {
    const bus = await freePort();
    const config = `cluster-enabled yes\ncluster-port ${bus}\ncluster-node-timeout 1000\n${REPLICATION}`;
    nodes.push({ ...(await startRedis({ password: 'pw', config })), bus });
  }
  const [replica, ...primaries] = nodes;
  for (const [i, node] of primaries.entries()) {
    await node.run('CLUSTER', 'ADDSLOTSRANGE', i * 5462, Math.min(i * 5462 + 5461, 16_383));
    await node.run('CLUSTER', 'SET-CONFIG-EPOCH', i + 1);
  }
  for (const [i, node] of nodes.entries()) {
    for (const other of nodes.slice(0, i))
      await node.run('CLUSTER', 'MEET', HOST, other.port, other.bus);
  }
  const slot = await replica.run('CLUSTER', 'KEYSLOT', 'undaunted:events:v1:0');
  const primary = primaries[Math.floor(slot / 5462)];
  const id = await primary.run('CLUSTER', 'MYID');
  await eventually(() => replica.run('CLUSTER', 'REPLICATE', id));
  await inSync(replica);
  for (const node of nodes) {
    await eventually(async () => {
      expect(await node.run('CLUSTER', 'INFO')).toContain('cluster_state:ok');
      expect(await node.run('CLUSTER', 'NODES')).toContain(`slave ${id}`);
    });
  }

  // The only seed is the node that the tests kill.
  const url = `redis://${HOST}:${primary.port}`;
  const clients = [
    await connected(
      nodeRedis.createCluster({ rootNodes: [{ url }], defaults: { password: 'pw' } }),
    ),
    new ioredis.Cluster([url], { lazyConnect: true, redisOptions: { password: 'pw' } }),
  ];
  return { primaries, primary, replica, clients };
}

/** A primary, a replica and a sentinel. The clients also list a sentinel that is down. */
export async function startSentinel() {
  const primary = await startRedis({ password: 'pw', config: REPLICATION });
  const config = `${REPLICATION}\nreplicaof ${HOST} ${primary.port}`;
  const replica = await startRedis({ password: 'pw', config });
  await inSync(replica);
  const watch = [
    `monitor main ${HOST} ${primary.port} 1`,
    'auth-pass main pw',
    'down-after-milliseconds main 1000',
  ];
  const sentinel = await startRedis({
    sentinel: true,
    password: 'other',
    config: watch.map((line) => `sentinel ${line}`).join('\n'),
  });
  await eventually(async () =>
    expect(String(await sentinel.run('SENTINEL', 'REPLICAS', 'main'))).toContain(
      'master-link-status,ok',
    ),
  );

  const sentinels = [{ port: await freePort() }, sentinel].map(addressOf);
  const clients = [
    await connected(
      nodeRedis.createSentinel({
        name: 'main',
        sentinelRootNodes: sentinels,
        nodeClientOptions: { password: 'pw' },
        sentinelClientOptions: { password: 'other' },
      }),
    ),
    new ioredis.Redis({
      name: 'main',
      sentinels,
      password: 'pw',
      sentinelPassword: 'other',
      lazyConnect: true,
    }),
  ];
  return { primaries: [primary], primary, replica, sentinel, clients };
}
