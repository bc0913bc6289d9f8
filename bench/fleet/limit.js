// Eight processes keep to one given limit: with one of them busy, with all, and while Redis dies.
import { setTimeout as sleep } from 'node:timers/promises';
import { startOrigin, startRedis } from './servers.js';
import { hearAll, startWorkers, stopWorkers, WORKERS } from './workers.js';

const LIMITS = [80, 400];
/** How long each job takes at the server's own pace. */
const SECONDS = 15;
const REDIS_DOWN = { fromMs: 4000, forMs: 4000 };

const RUNS = [
  { name: 'all busy, no store', busy: WORKERS, isShared: false },
  { name: 'one busy', busy: 1 },
  { name: 'all busy', busy: WORKERS },
  { name: 'one busy, Redis killed', busy: 1, kills: true },
  { name: 'all busy, Redis killed', busy: WORKERS, kills: true },
];

/** The most requests that arrived in any one second. */
function peak(arrivals) {
  let most = 0;
  let first = 0;
  for (const [last, time] of arrivals.entries()) {
    while (arrivals[first] <= time - 1000) first++;
    most = Math.max(most, last - first + 1);
  }
  return most;
}

async function killAndRestart(redis) {
  await sleep(REDIS_DOWN.fromMs);
  await redis.kill();
  await sleep(REDIS_DOWN.forMs);
  return startRedis(redis.port);
}

async function measure(limit, { busy, isShared = true, kills }) {
  const redis = await startRedis();
  const origin = await startOrigin({ limit, windowMs: 1000, workMs: 20 });
  const settings = { limit, isShared, redisPort: redis.port, url: origin.url };
  const workers = await startWorkers('./limit-worker.js', settings);
  const calls = limit * SECONDS;
  for (const [i, worker] of workers.entries()) worker.send({ calls: i < busy ? calls / busy : 0 });
  const [results, lastRedis] = await Promise.all([
    hearAll(workers),
    kills ? killAndRestart(redis) : redis,
  ]);
  await stopWorkers(workers);
  origin.stop();
  await lastRedis.kill();

  const { arrivals, holds } = origin;
  const seconds = (arrivals.at(-1) - arrivals[0]) / 1000;
  return {
    failed: results.reduce((sum, { failed }) => sum + failed, 0),
    refused: holds.length / arrivals.length,
    used: (arrivals.length - holds.length) / seconds / limit,
    busiest: peak(arrivals) / limit,
  };
}

function verdict({ failed, refused, used, busiest }, { isShared = true, kills }) {
  if (!isShared) return '';
  const met = !failed && (kills ? busiest <= 1.1 : refused <= 0.01 && used >= 0.9);
  if (!met) process.exitCode = 1;
  return met ? 'met' : 'MISSED';
}

const percent = (share) => `${(share * 100).toFixed(1)}%`;

export async function sharedLimit() {
  console.log(`\n${WORKERS} workers are told the server's limit, and make ${SECONDS} s of calls at once.
Target: no call fails, at most 1% of requests meet a 429, and 90% of the limit is used.
With Redis killed for ${REDIS_DOWN.forMs / 1000} s: no call fails, and no second is over 110% of the limit.`);

  for (const limit of LIMITS) {
    console.log(`\nThe server allows ${limit} requests a second.`);
    const rows = {};
    for (const run of RUNS) {
      const result = await measure(limit, run);
      rows[run.name] = {
        'failed calls': result.failed,
        '429s': percent(result.refused),
        'limit used': percent(result.used),
        'busiest second': percent(result.busiest),
        target: verdict(result, run),
      };
    }
    console.table(rows);
  }
}
