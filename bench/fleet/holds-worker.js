// One process of the fleet: makes calls at a steady rate, and notes when each request starts.
import { once } from 'node:events';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent, request } from 'undici';
import { createCooldown } from '../../dist/esm/index.js';
import { redisStore } from '../../dist/esm/redis.js';
import { retryInterceptor } from '../../dist/esm/undici.js';
import { clock } from './shared.js';
import { connect, settings, warmUp } from './worker.js';

const { mode, url, calls, gapMs } = settings;

const result = { starts: [], completed: 0, storeErrors: 0 };
const store = mode === 'redis' ? redisStore(await connect()) : undefined;
const onError = () => result.storeErrors++;
const cooldown = mode === 'none' ? undefined : createCooldown({ store, onError });
const noteStart = (dispatch) => (options, handler) => {
  result.starts.push(clock());
  return dispatch(options, handler);
};
const agent = new Agent();
const dispatcher = agent.compose(noteStart, retryInterceptor({ cooldown }));

async function call() {
  const { statusCode, body } = await request(url, { dispatcher });
  await body.dump();
  if (statusCode === 200) result.completed++;
}

await warmUp(agent);
process.send('ready');
const [{ startAt }] = await once(process, 'message');

// A worker that the machine does not run cannot hear of a hold, whatever the store does.
const loopDelay = monitorEventLoopDelay();
loopDelay.enable();
const running = [];
for (let i = 0; i < calls; i++) {
  await sleep(Math.max(0, startAt + i * gapMs - clock()));
  // A call that is refused or fails just does not count as completed.
  running.push(call().catch(() => {}));
}
await Promise.all(running);
await store?.close();
process.send({ ...result, stall: loopDelay.max / 1e6 });
