// Starts and stops the processes of a fleet.
import { fork } from 'node:child_process';
import { once } from 'node:events';

export const WORKERS = 8;

export const hearAll = (workers) =>
  Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]));

/** Resolves once all are ready. Half of them use each Redis client. */
export async function startWorkers(file, settings) {
  const workers = Array.from({ length: WORKERS }, (_, i) => {
    const own = { ...settings, library: i % 2 ? 'ioredis' : 'redis' };
    return fork(new URL(file, import.meta.url), [JSON.stringify(own)]).on('exit', (code) => {
      if (code) throw new Error(`a worker ended with code ${code}`);
    });
  });
  await hearAll(workers);
  return workers;
}

export async function stopWorkers(workers) {
  for (const worker of workers) worker.disconnect();
  await Promise.all(workers.map((worker) => once(worker, 'exit')));
}
