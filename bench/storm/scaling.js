// These run on the real clock, with a stub transport.
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { createCooldown } from '../../dist/esm/index.js';
import { virtually } from './clock.js';

setFlagsFromString('--expose-gc');
const gc = runInNewContext('gc');

const reply = (status, headers) => ({ status, headers: new Headers(headers) });
const OK = reply(200);
const DOWN = reply(503);
const URL = 'http://origin.test/';

/** Fails each call once and withholds the retries' answers, so that all but a burst must park. */
async function parked(count, signal) {
  let answer;
  const answered = new Promise((resolve) => {
    answer = () => resolve(OK);
  });
  let requests = 0;
  const send = wrapFetch(async () => (requests++ < count ? DOWN : answered), { initialDelay: 0 });
  const calls = Array.from({ length: count }, () => send(URL, { signal }));
  while (requests < count + 100) await sleep(5);
  await sleep(5);
  if (requests > count * 1.1 + 200) throw new Error('the calls did not park');
  return { answer, settled: Promise.allSettled(calls) };
}

async function expectAll(settled, status) {
  if ((await settled).some((call) => call.status !== status)) throw new Error(`not all ${status}`);
}

async function parkAndDrain(count) {
  const { answer, settled } = await parked(count);
  answer();
  await expectAll(settled, 'fulfilled');
}

async function parkAndAbort(count) {
  const controller = new AbortController();
  const { answer, settled } = await parked(count, controller.signal);
  controller.abort();
  answer();
  const aborted = (await settled).filter((call) => call.status === 'rejected');
  if (aborted.length < count * 0.8) throw new Error('the parked calls were not aborted');
}

async function holdAndRelease(count) {
  const answers = [reply(429, { 'retry-after-ms': '100' })];
  const send = wrapFetch(async () => answers.pop() ?? OK, { cooldown: createCooldown() });
  await send(URL, { retry: false });
  await expectAll(Promise.allSettled(Array.from({ length: count }, () => send(URL))), 'fulfilled');
}

async function microsecondsPerCall(work, count) {
  gc();
  const before = process.cpuUsage();
  await work(count);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / count;
}

/** CPU time per call for a crowd, and for a tenth of it. */
export async function* work() {
  for (const [name, run, count] of [
    ['parked, then drained', parkAndDrain, 100_000],
    ['parked on one signal, then aborted', parkAndAbort, 20_000],
    ['held by a cool-down, then released', holdAndRelease, 100_000],
  ]) {
    await run(count / 10);
    const small = await microsecondsPerCall(run, count / 10);
    yield { name, count, small, large: await microsecondsPerCall(run, count) };
  }
}

async function heapMiB() {
  await new Promise(setImmediate);
  gc();
  return process.memoryUsage().heapUsed / 2 ** 20;
}

/** The heap that a client keeps after 100,000 origins failed at once, and a minute later. */
export async function* state() {
  for (const [name, failure, options] of [
    ['budget', DOWN, () => ({})],
    ['cool-down', reply(429, { 'retry-after': '1' }), () => ({ cooldown: createCooldown() })],
  ]) {
    const send = wrapFetch(async (url) => (url === URL ? OK : failure), {
      ...options(),
      maxRetries: 1,
      jitter: false,
    });
    const before = await heapMiB();
    await virtually(1, async () => {
      await Promise.all(Array.from({ length: 100_000 }, (_, n) => send(`http://${n}.origin.test`)));
    });
    const kept = (await heapMiB()) - before;
    await virtually(1, async (clock) => {
      clock.tick(60_000);
      await send(URL);
    });
    yield { name, kept, later: (await heapMiB()) - before };
    // Keeps the client alive through the last reading.
    await send(URL);
  }
}
