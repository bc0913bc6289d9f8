import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { JOBS } from './jobs.js';

/** Starts the jobs' servers afresh on another thread, so that a busy client does not stall them. */
export async function startServers(names) {
  const worker = new Worker(new URL(import.meta.url), { workerData: names });
  const [urls] = await once(worker, 'message');
  return {
    urls,
    async stop() {
      worker.postMessage('stop');
      await once(worker, 'exit');
    },
  };
}

if (!isMainThread) {
  const servers = await Promise.all(workerData.map((name) => JOBS[name].start()));
  parentPort.postMessage(servers.map(({ url }) => url));
  await once(parentPort, 'message');
  await Promise.all(servers.map((server) => server.stop()));
  process.exit();
}
