// One process of a fleet. The parent tells it to call a URL, to ask its store, or to stop.
import { wrapFetch } from '../../../dist/esm/fetch.js';
import { createCooldown } from '../../../dist/esm/index.js';
import { redisCooldownStore } from '../../../dist/esm/redis.js';
import { libraries } from './clients.js';

const [library, port, skew] = process.argv.slice(2);
const trueNow = Date.now;
Date.now = () => trueNow() + Number(skew);

const { client, end } = await libraries[library](Number(port));
const store = redisCooldownStore(client);
const onError = () => process.connected && process.send({ reported: true });
const cooldown = createCooldown({ store, onError });
const send = wrapFetch({ cooldown, maxRetries: 10 });

process.on('message', async ({ id, call, ask, stop }) => {
  if (stop) {
    // The store is left open on purpose: it must not keep the process alive.
    await end();
    return process.disconnect();
  }
  if (ask) return process.send({ id, result: await store.remaining(ask) });
  const result = await send(call).then((response) => response.text(), String);
  process.send({ id, result });
});
process.send({ id: 0 });
