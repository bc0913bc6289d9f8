// The cost of a long queue. This runs on the real clock, with a stub transport.
import { setImmediate as turn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { createLimiter } from '../../dist/esm/index.js';

setFlagsFromString('--expose-gc');
const gc = runInNewContext('gc');

const OK = { status: 200, headers: new Headers() };

function heapUsed() {
  gc();
  return process.memoryUsage().heapUsed;
}

function cpuSince(before) {
  const { user, system } = process.cpuUsage(before);
  return user + system;
}

/** Microseconds of CPU to queue and then drain each call, and the bytes that it holds meanwhile. */
export async function costPerCall(count) {
  const limiter = createLimiter({ concurrency: 10 });
  let answer;
  const answered = new Promise((resolve) => {
    answer = () => resolve(OK);
  });
  const send = wrapFetch(() => answered, { limiter });

  const heap = heapUsed();
  const queueing = process.cpuUsage();
  const calls = Array.from({ length: count }, () => send('http://a.test'));
  await turn();
  const toQueue = cpuSince(queueing);
  if (limiter.stats().queued !== count - 10) throw new Error('the calls did not queue');
  const bytes = (heapUsed() - heap) / count;

  const draining = process.cpuUsage();
  answer();
  await Promise.all(calls);
  return { cpu: (toQueue + cpuSince(draining)) / count, bytes };
}
