// Runs every bulk job at each length and round trip, to show where the limiter falls short. In full
// it takes hours, so it is no part of `bench:storm`, and a miss is marked but fails nothing.
// Usage: node bench/storm/sweep.js [--seeds 10] [--only <pattern>] [--round-trips 5,50] [--lengths 1]
import { parseArgs } from 'node:util';
import { meets, onSeeds, worstOf } from './job.js';
import { CONCURRENCIES, concurrencyJob, RATE_ROWS, RATES, rateJob } from './job-list.js';
import { percent, row, table } from './report.js';

const option = (fallback) => ({ type: 'string', default: fallback });
const { values } = parseArgs({
  options: {
    seeds: option('10'),
    only: option(''),
    'round-trips': option('5,50,150,300'),
    // 0 is each rate's short job, 1 its middling one and 2 its long one.
    lengths: option('0,1,2'),
  },
});
const numbers = (list) => list.split(',').map(Number);
const roundTrips = numbers(values['round-trips']);
const picked = (lengths) => lengths.filter((_, at) => numbers(values.lengths).includes(at));

/** Each makes its job for a round trip. */
function* makers() {
  for (const kind of RATE_ROWS) {
    for (const [limit, per, lengths] of RATES) {
      for (const server of kind.servers) {
        for (const periods of picked(lengths)) {
          yield (roundTrip) => rateJob(kind, server, limit, per, periods, roundTrip);
        }
      }
    }
  }
  for (const most of CONCURRENCIES) {
    for (const says of ['silent', 'Retry-After']) {
      for (const rounds of picked([20, 40, 120])) {
        yield (roundTrip) => concurrencyJob(most, says, rounds, roundTrip);
      }
    }
  }
}

console.log("Cells are requests a call, and time over the server's own pace. * misses the target.");
table('Bulk job', 'Calls', ...roundTrips.map((ms) => `${ms} ms`));
for (const make of makers()) {
  const jobs = roundTrips.map(make);
  if (!new RegExp(values.only).test(jobs[0].name)) continue;
  const cells = [];
  for (const job of jobs) {
    const worst = await worstOf(onSeeds(job, Number(values.seeds)));
    const lost = worst.success < 1 ? `, ${percent(worst.success)} succeed` : '';
    const mark = meets(worst, job.target) ? '' : ' *';
    cells.push(`${worst.load.toFixed(2)}, ${worst.time.toFixed(2)} ×${lost}${mark}`);
  }
  row(jobs[0].name, jobs[0].calls, ...cells);
}
