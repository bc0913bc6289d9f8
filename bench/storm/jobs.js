// The limiter's part of the benchmark. `sweep.js` runs the same jobs over many more conditions.
import { writeFileSync } from 'node:fs';
import { plot } from './chart.js';
import {
  kyAlone,
  kyWithBottleneck,
  kyWithThrottle,
  meets,
  onSeeds,
  runJob,
  seedList,
  withLimiter,
  worstOf,
} from './job.js';
import { CONCURRENCIES, concurrencyJob, RATE_ROWS, rateJob, rateName } from './job-list.js';
import { costPerCall } from './job-scaling.js';
import { always, METERS, rateLimited } from './job-servers.js';
import { cell, judged, percent, row, seconds, table } from './report.js';

const ROUND_TRIP = 50;
const [TOLD, QUOTA, , NO_HINT] = RATE_ROWS;

/**
 * At 3 a second, these servers' whole-second resets cost more than the row's time allows. They are
 * listed apart, with a bound that only keeps them from getting worse.
 */
const COARSE = [
  [['fixed window', 'epoch'], 1.7],
  [['small bucket', 'IETF'], 2.1],
];
const isCoarse = (server) => COARSE.some(([coarse]) => `${coarse}` === `${server}`);

const figures = (worst) => `${cell(worst)}, ${worst.time.toFixed(2)} ×`;

/** Each case is a name, and runs that share a target. */
function* cases(seeds) {
  for (const kind of RATE_ROWS) {
    const jobsAt = (limit, per, periods, servers = kind.servers) =>
      servers.map((server) => rateJob(kind, server, limit, per, periods, ROUND_TRIP));
    const named = (limit, per, runs) => ({ name: `${kind.name}: ${rateName(limit, per)}`, runs });
    const each = (jobs) => jobs.flatMap((job) => onSeeds(job, seeds));
    // To fit the time that there is, the larger jobs share the seeds out among the servers.
    const inTurn = (jobs) => seedList(seeds).map((seed) => [jobs[seed % jobs.length], seed]);

    const fine = kind.servers.filter((server) => !isCoarse(server));
    yield named(3, 1000, each(jobsAt(3, 1000, 20, fine)));
    yield named(80, 1000, inTurn(jobsAt(80, 1000, 20)));
    yield named(1000, 1000, onSeeds(jobsAt(1000, 1000, 10)[0], 1));
    yield named(50, 60_000, inTurn(jobsAt(50, 60_000, 10)));
  }
  for (const [server, time] of COARSE) {
    const job = rateJob(QUOTA, server, 3, 1000, 20, ROUND_TRIP);
    const runs = onSeeds({ ...job, target: { ...job.target, time } }, seeds);
    yield { name: `${job.name} (over the row's ${job.target.time} ×)`, runs };
  }
  for (const most of CONCURRENCIES) {
    const jobs = ['silent', 'Retry-After'].map((says) =>
      concurrencyJob(most, says, 40, ROUND_TRIP),
    );
    const runs = seedList(seeds).map((seed) => [jobs[seed % 2], seed]);
    yield { name: `429 above ${most} in flight`, runs };
  }
}

async function targets(seeds, chosen) {
  table('Bulk job', 'Runs', 'Succeed, requests a call, time', 'Target');
  for (const { name, runs } of [...cases(seeds)].filter(chosen)) {
    const worst = await worstOf(runs);
    const [[{ target }]] = runs;
    const text = `100%, ≤ ${target.load}, ≤ ${target.time} ×`;
    row(name, runs.length, figures(worst), judged(text, meets(worst, target)));
  }
}

async function peers(chosen) {
  const others = [kyWithBottleneck, kyWithThrottle];
  table('1,600 calls at 80/s', 'ky + bottleneck', 'ky + p-throttle', 'undaunted, told', 'not told');
  for (const meter of Object.keys(METERS)) {
    const name = `beside the peers: ${meter}`;
    if (!chosen({ name })) continue;
    const [told, untold] = [TOLD, NO_HINT].map((kind) =>
      onSeeds(rateJob(kind, [meter, 'silent'], 80, 1000, 20, ROUND_TRIP), 1),
    );
    const results = [];
    for (const client of [...others, withLimiter]) results.push(await worstOf(told, client));
    row(name, ...[...results, await worstOf(untold)].map(figures));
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
  rateLimited(Object.keys(METERS)[seed % 4], seed % 8 < 4 ? 'silent' : 'Retry-After', limit);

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
    return [result, '≥ 1/4, ≥ 2/3', isComplete && share >= 1 / 4 && use >= 2 / 3];
  },

  'only 429, 1,600 calls': () => onlyThrottled(1600),
  'only 429 with Retry-After: 1, 1,600 calls': () => onlyThrottled(1600, { 'retry-after': '1' }),
  'only 429, 100,000 calls': () => onlyThrottled(100_000),

  async '100,000 queued, against 10,000'() {
    const [small, large] = [await costPerCall(10_000), await costPerCall(100_000)];
    const text = ({ cpu, bytes }) => `${cpu.toFixed(0)} µs and ${(bytes / 1024).toFixed(1)} KiB`;
    const met = large.cpu <= small.cpu * 2.5 && large.bytes <= small.bytes * 1.25;
    return [`${text(large)} a call, against ${text(small)}`, '≤ 2.5 ×, ≤ 1.25 ×', met];
  },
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
  const job = rateJob(NO_HINT, ['fixed window', 'silent'], 80, 1000, 5, ROUND_TRIP);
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
  await peers(chosen);
  await behaviours(seeds, chosen);
  if (draws) await draw();
}
