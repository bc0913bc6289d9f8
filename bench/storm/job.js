// Runs one bulk job on the virtual clock.
import Bottleneck from 'bottleneck';
import pThrottle from 'p-throttle';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { createLimiter, LimiterError } from '../../dist/esm/index.js';
import { plainBackoff } from './clients.js';
import { seeded, sleep, virtually } from './clock.js';

/** Each leg of a round trip is up to this share shorter or longer than its mean. */
const JITTER = 0.2;

// A client takes a transport and what it is told, and gives a function that resolves to whether a
// call succeeded.

/** A real `Response` would take most of the benchmark's time. */
const stub = ({ status, headers = {} }) => ({
  status,
  headers: { get: (name) => headers[name] ?? null },
});

export function withLimiter(transport, told) {
  const send = wrapFetch(() => transport().then(stub), { limiter: createLimiter(told) });
  const refused = (error) => {
    if (!(error instanceof LimiterError)) throw error;
    return false;
  };
  return (url) => send(url).then(({ status }) => status === 200, refused);
}

export const kyAlone = (transport) =>
  plainBackoff(async () => new Response(null, await transport()));

// The peers cannot learn a limit, so they are always told it. They sit below ky, so that its
// retries pass through them too.

export function kyWithBottleneck(transport, { limit, per }) {
  const queue = new Bottleneck({ minTime: per / limit });
  return kyAlone(queue.wrap(transport));
}

export const kyWithThrottle = (transport, { limit, per }) =>
  kyAlone(pThrottle({ limit, interval: per })(transport));

/**
 * Makes all of a job's calls at once, through one client for each of `starts`.
 * `served` lists, for each client, the times at which the server served it.
 */
export function runJob({ server, calls, roundTrip, told, starts = [0] }, client, seed) {
  return virtually(seed, async () => {
    const random = seeded(-seed);
    const answer = server(random);
    // It is rounded where it is used, since the clock's timers would drop the fraction.
    const leg = () => (roundTrip / 2) * (1 + JITTER * (2 * random() - 1));
    const arrivals = [];
    const served = starts.map(() => []);
    let succeeded = 0;

    const transportFor = (times) => () =>
      new Promise((resolve) => {
        setTimeout(() => {
          const time = performance.now();
          const { takes = 0, ...response } = answer(time);
          arrivals.push(time);
          if (response.status === 200) times.push(time);
          setTimeout(resolve, Math.round(takes + leg()), response);
        }, Math.round(leg()));
      });

    const job = async (start, at) => {
      await sleep(start);
      const send = client(transportFor(served[at]), told);
      const results = await Promise.all(Array.from({ length: calls }, () => send('http://a.test')));
      succeeded += results.filter(Boolean).length;
    };
    await Promise.all(starts.map(job));

    const all = calls * starts.length;
    const took = performance.now();
    return { success: succeeded / all, load: arrivals.length / all, took, arrivals, served };
  });
}

/** The worst of each measure over runs, each a job and a seed. `time` is over the server's pace. */
export async function worstOf(runs, client = withLimiter) {
  const worst = { success: 1, load: 0, time: 0 };
  for (const [job, seed] of runs) {
    const { success, load, took } = await runJob(job, client, seed);
    worst.success = Math.min(worst.success, success);
    worst.load = Math.max(worst.load, load);
    worst.time = Math.max(worst.time, took / job.pace);
  }
  return worst;
}

export const seedList = (count) => Array.from({ length: count }, (_, at) => at + 1);

export const onSeeds = (job, count) => seedList(count).map((seed) => [job, seed]);

export const meets = (worst, { load, time }) =>
  worst.success === 1 && worst.load <= load && worst.time <= time;
