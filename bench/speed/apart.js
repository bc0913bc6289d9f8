import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { takeTurns, timer } from './compare.js';

/**
 * Like `compare`, but each contender runs in a thread of its own. In one heap they slow each other
 * down: on Node 20, calling p-retry doubles the time of cockatiel. `module` exports `contenders`.
 */
export async function compareApart(module, names, { calls, rounds, concurrency }) {
  const workers = names.map(
    (name) =>
      new Worker(new URL(import.meta.url), {
        workerData: { module: String(module), name, calls, concurrency },
        execArgv: [],
      }),
  );
  const timers = workers.map((worker, at) => [
    names[at],
    async () => {
      worker.postMessage('go');
      return (await once(worker, 'message'))[0];
    },
  ]);
  const times = await takeTurns(timers, rounds);
  await Promise.all(workers.map((worker) => worker.terminate()));
  return times;
}

if (!isMainThread) {
  const { module, name, calls, concurrency } = workerData;
  const { contenders } = await import(module);
  const time = timer(name, contenders[name], calls, concurrency);
  parentPort.on('message', async () => parentPort.postMessage(await time()));
}
