import { getEventListeners } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { retry } from '../../dist/esm/index.js';
import { printTable, verdict } from '../report.js';

const CALLS = 1_000_000;
const CHECKPOINTS = 5;
const CONCURRENCY = 1000;
/** A leak of two bytes a call would show. */
const FLAT_MIB = 1;

const { signal } = new AbortController();

/** An operation whose first attempt fails if the call's number ends in 0. */
const operation =
  (n) =>
  async ({ attempt }) => {
    if (n % 10 === 0 && attempt === 1) throw new Error('flaky');
  };

function flakyFetch(options) {
  const failed = new Set();
  const stub = async (url) => {
    const fails = url.endsWith('0') && !failed.delete(url) && failed.add(url);
    return new Response('body', { status: fails ? 503 : 200 });
  };
  const fetch = wrapFetch(stub, { initialDelay: 0, ...options });
  return async (n) => {
    const { ok } = await fetch(`http://127.0.0.1/${n}`, { signal });
    if (!ok) throw new Error(`call ${n} was not retried`);
  };
}

const SOAKS = {
  'retry()': (n) => retry(operation(n), { initialDelay: 0, signal }),
  'retry() with attemptTimeout': (n) =>
    retry(operation(n), { initialDelay: 0, signal, attemptTimeout: 60_000 }),
  wrapFetch: flakyFetch({}),
  'wrapFetch with attemptTimeout': flakyFetch({ attemptTimeout: 60_000 }),
};

async function heapMiB() {
  // Finalizers run between collections.
  for (let pass = 0; pass < 4; pass++) await delay(20).then(() => globalThis.gc());
  return process.memoryUsage().heapUsed / 2 ** 20;
}

const rows = [];
for (const [name, call] of Object.entries(SOAKS)) {
  const heaps = [];
  for (let next = 0; next < CALLS; heaps.push(await heapMiB())) {
    const end = next + CALLS / CHECKPOINTS;
    const work = async () => {
      while (next < end) await call(next++);
    };
    await Promise.all(Array.from({ length: CONCURRENCY }, work));
  }
  const listeners = getEventListeners(signal, 'abort').length;
  const flat = heaps.at(-1) - heaps[0] < FLAT_MIB && listeners === 0;
  rows.push([name, heaps.map((heap) => heap.toFixed(1)).join(', '), listeners, verdict(flat)]);
}
printTable('A million calls, one in ten retried, on one signal', [
  ['', 'heap in MiB after each fifth', 'listeners left', 'flat'],
  ...rows,
]);
