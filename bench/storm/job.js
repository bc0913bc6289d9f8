// Runs one bulk job on the virtual clock.
import { seeded, sleep, virtually } from './clock.js';

const ORIGIN = 'http://a.test';
/** Each leg of a round trip is up to this share shorter or longer than its mean. */
const JITTER = 0.2;

/** Makes a wrapped fetch resolve to whether a call succeeded. */
export const succeeds = (send) => (url) =>
  send(url).then(
    ({ status }) => status === 200,
    (error) => (error.code?.startsWith('ERR_RETRY') ? false : Promise.reject(error)),
  );

/**
 * Makes a job's calls, all at once or in a loop, through one client for each of `starts`.
 * `served` lists, for each client, the times at which the server served it. `early` counts the
 * requests that came before the `Retry-After` of their path was over. `finished` is when the
 * last call ended that the server would ever take.
 */
export function runJob(job, client, seed) {
  const { server, calls, roundTrip, told, isLoop, starts = [0], routeOf = () => 'items' } = job;
  return virtually(seed, async () => {
    const random = seeded(-seed);
    const answer = server(random);
    // It is rounded where it is used, since the clock's timers would drop the fraction.
    const leg = () => (roundTrip / 2) * (1 + JITTER * (2 * random() - 1));
    const run = { arrivals: [], served: starts.map(() => []), ends: {}, early: 0, lost: 0 };
    const [notBefore, bad] = [new Map(), new Set()];

    const transportFor = (times) => async (url) => {
      const path = url.slice(ORIGIN.length);
      await sleep(Math.round(leg()));
      const time = performance.now();
      const { takes = 0, status, headers = {}, isBad } = answer(time, path);
      run.arrivals.push(time);
      if (status === 200) times.push(time);
      if (isBad) bad.add(path);
      if (time < notBefore.get(path)) run.early++;
      notBefore.set(path, time + 1000 * (headers['retry-after'] ?? 0));
      await sleep(Math.round(takes + leg()));
      // A real `Response` would take most of the benchmark's time.
      return { status, headers: new Map(Object.entries(headers)) };
    };

    async function work(start, at) {
      await sleep(start);
      const send = client(transportFor(run.served[at]), told);
      const call = async (id) => {
        const path = `/${routeOf(id)}/${at * calls + id}`;
        const succeeded = await send(ORIGIN + path);
        if (bad.has(path)) return;
        if (!succeeded) run.lost++;
        run.ends[routeOf(id)] = performance.now();
      };
      const ids = Array.from({ length: calls }, (_, id) => id);
      if (isLoop) for (const id of ids) await call(id);
      else await Promise.all(ids.map(call));
    }
    await Promise.all(starts.map(work));

    const all = calls * starts.length;
    const took = performance.now();
    const finished = Math.max(...Object.values(run.ends));
    return { ...run, finished, success: 1 - run.lost / all, load: run.arrivals.length / all, took };
  });
}

export const seedList = (count) => Array.from({ length: count }, (_, at) => at + 1);
