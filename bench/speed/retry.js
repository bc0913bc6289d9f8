import { ExponentialBackoff, handleAll, retry as retryPolicy } from 'cockatiel';
import pRetry from 'p-retry';
import { retry } from '../../dist/esm/index.js';
import { printTable, verdict } from '../report.js';
import { compare, rowsOf } from './compare.js';

const operation = async () => 1;
const policy = retryPolicy(handleAll, { maxAttempts: 3, backoff: new ExponentialBackoff() });

const times = await compare(
  {
    bare: operation,
    undaunted: () => retry(operation, { maxRetries: 3 }),
    cockatiel: () => policy.execute(operation),
    'p-retry': () => pRetry(operation, { retries: 3 }),
  },
  { calls: 20_000, rounds: 61 },
);

const met = times.undaunted <= Math.min(times.cockatiel, times['p-retry']);
printTable(`retry(): no slower than the fastest peer: ${verdict(met)}`, [
  ['', 'ns per call'],
  ...rowsOf(times, (time) => [Math.round(time)]),
]);
