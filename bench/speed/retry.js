import { ExponentialBackoff, handleAll, retry as retryPolicy } from 'cockatiel';
import pRetry from 'p-retry';
import { retry } from '../../dist/esm/index.js';
import { printTable, verdict } from '../report.js';
import { compare, rowsOf } from './compare.js';
import { startOrigin } from './origin.js';
import { useEverything } from './warm.js';

const origin = await startOrigin();
await useEverything(origin.url);
await origin.stop();

const operation = async () => 1;
const policy = retryPolicy(handleAll, { maxAttempts: 3, backoff: new ExponentialBackoff() });
const plan = { calls: 20_000, rounds: 61 };

const times = await compare(
  {
    bare: operation,
    undaunted: () => retry(operation, { maxRetries: 3 }),
    cockatiel: () => policy.execute(operation),
  },
  plan,
);
// Last, because on Node 20 a heap that has run p-retry doubles the time of cockatiel.
Object.assign(
  times,
  await compare(
    { 'p-retry': () => pRetry(operation, { retries: 3 }) },
    { calls: 2000, rounds: 21 },
  ),
);

printTable(`retry(): no slower than cockatiel: ${verdict(times.undaunted <= times.cockatiel)}`, [
  ['', 'ns per call', '× cockatiel'],
  ...rowsOf(times, (time) => [Math.round(time), (time / times.cockatiel).toFixed(2)]),
]);
