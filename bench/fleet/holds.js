// Eight processes share one quota: with plain retries, a cool-down each, and one through Redis.
import { startOrigin } from './servers.js';
import { clock } from './shared.js';
import { hearAll, startWorkers, stopWorkers, WORKERS } from './workers.js';

const CALLS_PER_SECOND = 20;
const SECONDS = 10;
/** Requests a second: a little under the traffic, and so far under it that a backlog builds. */
const LIMITS = [150, 120];
/** The time that news of a hold is given to reach every worker. */
const GRACE_MS = 50;
const MODES = { none: 'no cool-down', local: 'a cool-down each', redis: 'shared through Redis' };

/** How long before a request the oldest hold that covers it was announced; 0 if there is none. */
function lateness(start, holds) {
  const hold = holds.find(({ from, until }) => from < start && start < until);
  return hold ? start - hold.from : 0;
}

async function measure(mode, limit, redisPort) {
  const origin = await startOrigin({ limit, windowMs: 1000, workMs: 20 });
  const calls = CALLS_PER_SECOND * SECONDS;
  const gapMs = 1000 / CALLS_PER_SECOND;
  const settings = { mode, redisPort, url: origin.url, calls, gapMs };
  const workers = await startWorkers('./holds-worker.js', settings);
  const began = clock() + 200;
  for (const [i, worker] of workers.entries()) {
    worker.send({ startAt: began + (i * gapMs) / WORKERS });
  }
  const results = await hearAll(workers);
  const seconds = (clock() - began) / 1000;
  await stopWorkers(workers);
  origin.stop();

  const total = (name) => results.reduce((sum, result) => sum + result[name], 0);
  const late = results.flatMap(({ starts }) => starts.map((at) => lateness(at, origin.holds)));
  return {
    calls: calls * WORKERS,
    completed: total('completed'),
    '429s': origin.holds.length,
    'late starts': late.filter((ms) => ms > GRACE_MS).length,
    'latest, ms': Math.round(Math.max(...late)),
    'stall, ms': Math.round(Math.max(...results.map(({ stall }) => stall))),
    seconds: Number(seconds.toFixed(1)),
    'store errors': total('storeErrors'),
  };
}

export async function holds(redis) {
  console.log(`\n${WORKERS} workers, each with ${CALLS_PER_SECOND} calls a second for ${SECONDS} s.
A late start is a request begun inside a hold announced over ${GRACE_MS} ms before.
A stall is the longest that a worker went without running its event loop.`);

  for (const limit of LIMITS) {
    console.log(`\nThe server allows ${limit} requests a second.`);
    const rows = {};
    for (const [mode, label] of Object.entries(MODES)) {
      rows[label] = await measure(mode, limit, redis.port);
    }
    console.table(rows);
    const shared = rows[MODES.redis];
    const met = shared.completed === shared.calls && shared['late starts'] === 0;
    console.log(`Target (every call completed, no late start): ${met ? 'met' : 'MISSED'}`);
  }
}
