// One process of the fleet: makes all of its calls at once, through a limiter.
import { once } from 'node:events';
import { Agent, request } from 'undici';
import { createLimiter } from '../../dist/esm/index.js';
import { redisStore } from '../../dist/esm/redis.js';
import { retryInterceptor } from '../../dist/esm/undici.js';
import { connect, settings, warmUp } from './worker.js';

const { limit, url, isShared } = settings;
const store = isShared ? redisStore(await connect()) : undefined;
const agent = new Agent();
const dispatcher = agent.compose(retryInterceptor({ limiter: createLimiter({ limit, store }) }));

async function succeeds() {
  const { statusCode, body } = await request(url, { dispatcher });
  await body.dump();
  return statusCode === 200;
}

await warmUp(agent);
process.send('ready');
const [{ calls }] = await once(process, 'message');
const results = await Promise.all(
  Array.from({ length: calls }, () => succeeds().catch(() => false)),
);
process.send({ failed: results.filter((ok) => !ok).length });
