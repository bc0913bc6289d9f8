// Usage: npm run bench:storm [-- --seeds 100] [--only <pattern>]
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { chart } from './chart.js';
import { aws, plainBackoff, undaunted } from './clients.js';
import { jobs } from './jobs.js';
import { outages } from './outages.js';
import { cell, judged, percent, row, seconds, table } from './report.js';
import { state, work } from './scaling.js';
import { simulate } from './simulate.js';
import { charted, compared, OUTAGE, others } from './storms.js';

const { values } = parseArgs({ options: { seeds: { type: 'string' }, only: { type: 'string' } } });
const seeds = Number(values.seeds ?? 10);
if (!Number.isInteger(seeds) || seeds < 1) throw new RangeError('--seeds takes a count above 0');
const chosen = ({ name }) => new RegExp(values.only ?? '').test(name);

/** Our cells: the worst of each measure over all seeds, and the target. */
async function ours(storm) {
  const worst = { success: 1, load: 0, slowest: 0 };
  for (let seed = 1; seed <= seeds; seed++) {
    const run = await simulate(storm, undaunted, seed);
    worst.success = Math.min(worst.success, run.success);
    worst.load = Math.max(worst.load, run.load);
    worst.slowest = Math.max(worst.slowest, run.slowest);
  }
  const { success, load, slowest } = storm.target;
  const targets = [
    success && judged(`${success < 1 ? '≥ ' : ''}${percent(success)}`, worst.success >= success),
    load && judged(`≤ ${load}`, worst.load <= load),
    slowest && judged(`≤ ${slowest / 1000} s`, worst.slowest <= slowest),
  ];
  return [cell(worst), seconds(worst.slowest), targets.filter(Boolean).join(', ') || 'none'];
}

async function storms() {
  table('Storm', 'ky', 'AWS', 'undaunted', 'Slowest call', 'Target');
  for (const storm of compared.filter(chosen)) {
    const peers = [await simulate(storm, plainBackoff, 1), await simulate(storm, aws, 1)];
    row(storm.name, ...peers.map(cell), ...(await ours(storm)));
  }
  table('Storm', 'undaunted', 'Slowest call', 'Target');
  for (const storm of others.filter(chosen)) row(storm.name, ...(await ours(storm)));
}

async function scaling() {
  table('Calls', 'CPU per call', 'With a tenth as many', 'Target');
  for await (const { name, count, small, large } of work()) {
    const times = [large, small].map((time) => `${time.toFixed(0)} µs`);
    row(`${count.toLocaleString('en')} ${name}`, ...times, judged('≤ 2.5 ×', large <= small * 2.5));
  }
  table('100,000 failing origins', 'Heap kept', 'After a call a minute later', 'Target');
  for await (const { name, kept, later } of state()) {
    const sizes = [kept, later].map((size) => `${Math.max(0, size).toFixed(1)} MiB`);
    row(name, ...sizes, judged('≤ 16 MiB, then ≤ 1 MiB', kept <= 16 && later <= 1));
  }
}

async function draw() {
  const series = [];
  for (const [name, client, style] of [
    ['undaunted', undaunted, 'stroke="#0969da" stroke-width="2.5"'],
    ['ky', plainBackoff, 'stroke="#d1570d" stroke-width="1.5"'],
    ['AWS SDK', aws, 'stroke="#57606a" stroke-width="1.5" stroke-dasharray="5 3"'],
  ]) {
    series.push({ name, style, ...(await simulate(charted, client, 1)) });
  }
  const outage = OUTAGE.map((ms) => ms / 1000);
  writeFileSync(new URL('../../docs/overload.svg', import.meta.url), chart(series, outage));
  console.log('\nWrote docs/overload.svg');
}

console.log(`Node ${process.versions.node}, ${cpus().length} × ${cpus()[0]?.model}`);
console.log('Cells are calls that succeed, and requests sent per call.');
console.log(`Ours are the worst of ${seeds} seeds; the peers' are of the first.`);
await storms();
await outages({ seeds, chosen });
await jobs({ seeds, chosen, draws: values.only === undefined });
if (values.only === undefined) {
  await scaling();
  await draw();
}
