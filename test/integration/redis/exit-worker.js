// Opens a store on a client that never connects, so only the store can keep this process alive.
import { redisStore } from '../../../dist/esm/redis.js';
import { ioredis } from './clients.js';

const [kind, port, close] = process.argv.slice(2);
const nodes = [{ host: '127.0.0.1', port: Number(port) }];
const store = redisStore(
  kind === 'cluster'
    ? new ioredis.Cluster(nodes, { lazyConnect: true })
    : new ioredis.Redis({
        sentinels: nodes,
        name: 'main',
        lazyConnect: true,
        failoverDetector: true,
      }),
);
store.reportTo(({ cause }) => {
  // A fault of the store's own would also let the process exit, for the wrong reason.
  if (cause instanceof TypeError) process.exit(1);
});
await store.remaining('key');
await new Promise((resolve) => setTimeout(resolve, 300));
if (close) await store.close();
