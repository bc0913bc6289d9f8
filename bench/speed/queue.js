// What one call costs among many that wait for a slot. With a contender's name, it measures that.
import { execFileSync } from 'node:child_process';
import { setImmediate as nextTurn } from 'node:timers/promises';
import PQueue from 'p-queue';
import pRetry from 'p-retry';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { createLimiter } from '../../dist/esm/index.js';
import { median, printTable, verdict } from '../report.js';
import { stubFetch } from './stub.js';

const CALLS = 50_000;
const RUNS = 3;
const concurrency = 50;

const CONTENDERS = {
  'p-queue with p-retry'(fetch) {
    const queue = new PQueue({ concurrency });
    async function attempt(url) {
      const response = await fetch(url);
      if (!response.ok) throw new Error(`Status ${response.status}`);
      return response;
    }
    return (url) => queue.add(() => pRetry(() => attempt(url), { retries: 3 }));
  },
  undaunted: (fetch) => wrapFetch(fetch, { limiter: createLimiter({ concurrency }) }),
};

function heapBytes() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

async function cpuMicroseconds(work) {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return user + system;
}

/** The stub holds its answers until the heap has been read with every call waiting. */
async function measure(create) {
  const stub = stubFetch();
  let open;
  const gate = new Promise((resolve) => (open = resolve));
  const send = create(() => gate.then(stub));

  const empty = heapBytes();
  let calls;
  const queueing = await cpuMicroseconds(() => {
    calls = Array.from({ length: CALLS }, (_, id) => send(`http://127.0.0.1/items/${id}`));
    return nextTurn();
  });
  const heap = heapBytes() - empty;
  open();
  const draining = await cpuMicroseconds(() => Promise.all(calls));
  return { cpu: (queueing + draining) / CALLS, heap: heap / CALLS };
}

function measureApart(name) {
  const args = ['--expose-gc', process.argv[1], name];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }));
}

function compareAll() {
  const names = Object.keys(CONTENDERS);
  const runs = Array.from({ length: RUNS }, () => names.map(measureApart));
  const results = names.map((name, at) => ({
    name,
    cpu: median(runs.map((run) => run[at].cpu)),
    heap: median(runs.map((run) => run[at].heap)),
  }));
  const [peer, ours] = results;
  const met = (cost) => `${cost} ${verdict(ours[cost] <= 3 * peer[cost])}`;
  printTable(`One of 50,000 queued calls: at most 3 × the peers: ${met('cpu')}, ${met('heap')}`, [
    ['', 'µs of CPU', '× the peers', 'bytes of heap', '× the peers'],
    ...results.map(({ name, cpu, heap }) => [
      name,
      cpu.toFixed(1),
      (cpu / peer.cpu).toFixed(2),
      Math.round(heap),
      (heap / peer.heap).toFixed(2),
    ]),
  ]);
}

const chosen = process.argv[2];
if (chosen) console.log(JSON.stringify(await measure(CONTENDERS[chosen])));
else compareAll();
