// The limiter's part of the benchmark.
import { writeFileSync } from 'node:fs';
import { plot } from './chart.js';
import { runJob, seedList } from './job.js';
import { kyAlone, withLimiter, withNoLimiter } from './job-clients.js';
import { ROWS } from './job-list.js';
import { always, METERS, rateLimited } from './job-servers.js';
import { SHORTFALLS } from './job-shortfalls.js';
import { judged, percent, row, seconds, table } from './report.js';

const ROUND_TRIP = 50;

/** Time is over the server's own pace or, where it has no limit, in seconds over no limiter. */
async function measure(job, seed) {
  const run = await runJob(job, withLimiter, seed);
  const { pace, spare = 0 } = job;
  if (!pace) {
    const plain = await runJob(job, withNoLimiter, seed);
    const [load, time] = [run.load / plain.load, (run.took - plain.took) / 1000];
    return { load, time, faults: Math.max(0, run.lost - plain.lost) + run.early };
  }
  const times =
    typeof pace === 'number'
      ? [(run.took - spare) / pace]
      : Object.entries(pace).map(([route, own]) => run.ends[route] / own);
  return { load: run.load, time: Math.max(...times), faults: run.lost + run.early };
}

const worstOf = (results) =>
  Object.fromEntries(
    ['load', 'time', 'faults'].map((name) => [
      name,
      Math.max(...results.map((each) => each[name])),
    ]),
  );

const meets = (worst, { load, time, faults = 0 }) =>
  worst.faults <= faults && worst.load <= load && worst.time <= time;

function figures({ load, time, faults }, { pace }) {
  const lost = faults ? `, ${faults} lost or early` : '';
  return `${load.toFixed(2)}, ${time.toFixed(2)} ${pace ? '×' : 's more'}${lost}`;
}

async function targets(seeds, chosen) {
  const short = new Map(SHORTFALLS.map((shortfall) => [shortfall, []]));
  table('Bulk jobs', 'Within the bounds', 'Worst of those: requests a call, time', 'Others');
  for (const [kind, jobs, targetOf] of ROWS) {
    const [met, known, missed] = [[], [], []];
    for (const job of jobs) {
      const name = `${kind}: ${job.name}`;
      if (!chosen({ name })) continue;
      const results = [];
      for (const seed of seedList(seeds)) results.push(await measure(job, seed));
      const worst = worstOf(results);
      const shortfall = SHORTFALLS.find(
        ({ jobs, bound }) => jobs.test(name) && meets(worst, bound),
      );
      if (meets(worst, targetOf(job))) met.push(worst);
      else if (shortfall) known.push(short.get(shortfall).push({ ...worst, job }));
      else missed.push(`${job.name} (${figures(worst, job)})`);
    }
    const count = met.length + known.length + missed.length;
    if (!count) continue;
    const others = judged([`${known.length} listed below`, ...missed].join('; '), !missed.length);
    row(
      kind,
      `${met.length} of ${count}`,
      met.length ? figures(worstOf(met), jobs[0]) : '',
      others,
    );
  }
  table('Known shortfall', 'Jobs', 'Worst: requests a call, time');
  for (const [{ cause }, results] of short) {
    if (results.length) row(cause, results.length, figures(worstOf(results), results[0].job));
  }
}

const between = (times, from, until) =>
  times.filter((time) => time >= from * 1000 && time < until * 1000).length;

async function runAll(seeds, jobFor) {
  const runs = [];
  for (const seed of seedList(seeds)) {
    runs.push(await runJob({ roundTrip: ROUND_TRIP, ...jobFor(seed) }, withLimiter, seed));
  }
  const least = (measure) => Math.min(...runs.map(measure));
  const most = (measure) => Math.max(...runs.map(measure));
  return { least, most, isComplete: least(({ success }) => success) === 1 };
}

/** Each meter with and without `Retry-After`, by turns. */
const anyServer = (seed, limit) =>
  rateLimited(Object.keys(METERS)[seed % 5], seed % 2 ? 'silent' : 'Retry-After', limit);

/** Each gives its result, its target, and whether that is met. */
const BEHAVIOURS = {
  async 'no limit at all, 1,600 calls'(seeds) {
    const { most, isComplete } = await runAll(seeds, () => ({ server: always(200), calls: 1600 }));
    const [load, trips] = [most((run) => run.load), most(({ took }) => took / ROUND_TRIP)];
    const result = `${load.toFixed(2)} requests a call, ${trips.toFixed(1)} round trips`;
    return [result, '1.00, ≤ 12', isComplete && load === 1 && trips <= 12];
  },

  async 'limit of 20/s halves at 20 s and doubles at 50 s'(seeds) {
    const limit = (time) => (time >= 20_000 && time < 50_000 ? 10 : 20);
    const job = (seed) => ({ server: anyServer(seed, limit), calls: 1600 });
    const { least, most, isComplete } = await runAll(seeds, job);
    const halved = least(({ served }) => between(served[0], 20, 50) / 300);
    const doubled = least(({ served }) => between(served[0], 70, 90) / 400);
    const load = most((run) => run.load);
    const result = `uses ${percent(halved)} while halved, ${percent(doubled)} from 70 s; ${load.toFixed(2)} requests a call`;
    const met = isComplete && Math.min(halved, doubled) >= 2 / 3 && load <= 1.15;
    return [result, '≥ 2/3 of each, ≤ 1.15', met];
  },

  async 'two limiters at one server of 80/s, the second 10 s late'(seeds) {
    const job = (seed) => ({ server: anyServer(seed, 80), calls: 2800, starts: [0, 10_000] });
    const { least, isComplete } = await runAll(seeds, job);
    const counts = ({ served }) => served.map((times) => between(times, 10, 50));
    const sum = (run) => counts(run)[0] + counts(run)[1];
    const share = least((run) => Math.min(...counts(run)) / sum(run));
    const use = least((run) => sum(run) / 3200);
    const result = `over 40 s the smaller share is ${percent(share)}; both use ${percent(use)}`;
    // Nothing evens out the shares. That is what a store is for.
    return [result, 'all complete, both use ≥ 60%', isComplete && use >= 0.6];
  },

  'only 429, 1,600 calls': () => onlyThrottled(1600),
  'only 429 with Retry-After: 1, 1,600 calls': () => onlyThrottled(1600, { 'retry-after': '1' }),
  'only 429, 100,000 calls': () => onlyThrottled(100_000),
};

async function onlyThrottled(calls, headers) {
  const job = { server: always(429, headers), calls, roundTrip: ROUND_TRIP };
  const { took, arrivals } = await runJob(job, withLimiter, 1);
  const result = `all fail after ${seconds(took)} and ${arrivals.length} requests`;
  return [result, '≤ 135 s, ≤ 30', took <= 135_000 && arrivals.length <= 30];
}

async function behaviours(seeds, chosen) {
  table('Limiter', 'Result', 'Target');
  for (const [name, run] of Object.entries(BEHAVIOURS)) {
    if (!chosen({ name })) continue;
    const [result, target, met] = await run(seeds);
    row(name, result, judged(target, met));
  }
}

async function draw() {
  const job = { server: rateLimited('fixed window', 'silent', 80), roundTrip: ROUND_TRIP };
  const series = [];
  for (const [name, client, style] of [
    ['with a limiter', withLimiter, 'stroke="#0969da" stroke-width="2.5"'],
    ['plain backoff', kyAlone, 'stroke="#d1570d" stroke-width="1.5"'],
  ]) {
    series.push({ name, style, ...(await runJob({ ...job, calls: 600 }, client, 1)) });
  }
  const svg = plot(series, {
    title: 'Requests a second at a server that allows 80, from 600 calls made at once',
    seconds: 10,
    most: 1500,
    backdrop: (x, y) => [
      `<path d="M${x(0)} ${y(80)}H${x(10)}" stroke="#57606a" stroke-dasharray="5 3"/>`,
      `<text x="${x(10)}" y="${y(80)}" dy="-6" text-anchor="end">the server's limit</text>`,
    ],
  });
  writeFileSync(new URL('../../docs/rate-limits.svg', import.meta.url), svg);
  console.log('\nWrote docs/rate-limits.svg');
}

export async function jobs({ seeds, chosen, draws }) {
  await targets(seeds, chosen);
  await behaviours(seeds, chosen);
  if (draws) await draw();
}
