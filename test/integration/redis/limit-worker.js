// One process of a fleet under shared limits. It runs the queues that it is sent, and when told to
// stop, answers with the time of each attempt on a clock that all processes share.
import { redisStore } from '../../../dist/esm/redis.js';
import { ioredis, nodeRedis } from './clients.js';
import { runQueue } from './queue.js';

const [library, port] = process.argv.slice(2);
const address = { host: '127.0.0.1', port: Number(port) };
const store = redisStore(
  library === 'ioredis'
    ? new ioredis.Redis({ ...address, lazyConnect: true })
    : nodeRedis.createClient({ socket: address }),
);

const sends = [];
const stops = [];
process.on('message', ({ key, queue }) => {
  if (!key) {
    for (const stop of stops) stop();
    return process.send(sends);
  }
  const send = (cost) => sends.push({ key, cost, time: Number(process.hrtime.bigint()) / 1e6 });
  stops.push(runQueue(store, key, queue, send));
});
process.send('ready');
