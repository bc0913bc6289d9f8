// Runs bulk jobs at real rate limiters. Clients take turns, and each has all its jobs side by side.
// `--server` and `--client` take a pattern, to run only some.
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { machine, printTable } from '../report.js';
import { startServers } from './apart.js';
import { CLIENTS } from './clients.js';
import { JOBS } from './jobs.js';

/** Calls that have not ended by then are lost. */
const CUT_OFF_MS = 90_000;

/** Jobs start this far apart, so that one's opening burst does not delay another's. */
const STAGGER_MS = 430;

/** The calls of all routes, evenly mixed. */
const callsOf = (routes) =>
  routes
    .flatMap((route) => Array.from({ length: route.calls }, (_, id) => ({ route, id })))
    .sort((a, b) => a.id / a.route.calls - b.id / b.route.calls);

/** Gives the cells of the job's row. */
async function runJob(createClient, origin, routes) {
  let requests = 0;
  const send = createClient(() => requests++, routes);
  const signal = AbortSignal.timeout(CUT_OFF_MS);
  setMaxListeners(0, signal);

  const began = performance.now();
  const ends = new Map();
  const results = await Promise.all(
    callsOf(routes).map(async ({ route, id }) => {
      const isDone = await send(`${origin}/${route.path}/${id}`, signal, route).catch(() => false);
      ends.set(route, performance.now() - began);
      return isDone;
    }),
  );

  const done = results.filter(Boolean).length;
  const byRoute = (format) => routes.map((route) => format(ends.get(route), route)).join(', ');
  return [
    `${done} of ${results.length}`,
    (requests / results.length).toFixed(2),
    byRoute((ms) => (ms / 1000).toFixed(1)),
    // A job that lost calls did less work, so its time is no measure.
    done === results.length ? byRoute((ms, { pace }) => (ms / pace).toFixed(2)) : '',
  ];
}

const { values } = parseArgs({
  options: { server: { type: 'string' }, client: { type: 'string' } },
});

function chosen(option, table) {
  const all = Object.keys(table);
  const names = all.filter((name) => new RegExp(values[option] ?? '').test(name));
  if (!names.length) throw new Error(`--${option} matches none of:\n${all.join('\n')}`);
  return names;
}

const jobs = chosen('server', JOBS);
const rows = jobs.map(() => []);
console.log(machine());
for (const client of chosen('client', CLIENTS)) {
  console.error(`Running: ${client}`);
  const { urls, stop } = await startServers(jobs);
  await Promise.all(
    jobs.map(async (job, at) => {
      await sleep(at * STAGGER_MS);
      rows[at].push([client, ...(await runJob(CLIENTS[client], urls[at], JOBS[job].routes))]);
    }),
  ).finally(stop);
}

for (const [at, job] of jobs.entries()) {
  const paces = JOBS[job].routes.map(({ pace }) => `${pace / 1000} s`).join(' and ');
  printTable(`${job}. Its own pace: ${paces}`, [
    ['', 'calls completed', 'requests a call', 'seconds', '× its pace'],
    ...rows[at],
  ]);
}
