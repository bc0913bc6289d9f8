import { printTable, verdict } from '../report.js';
import { compareApart } from './apart.js';
import { rowsOf } from './compare.js';
import { contenders } from './contenders/retry.js';

const module = new URL('contenders/retry.js', import.meta.url);
const times = await compareApart(module, Object.keys(contenders), { calls: 20_000, rounds: 61 });

const met = times.undaunted <= Math.min(times.cockatiel, times['p-retry']);
printTable(`retry(): no slower than the fastest peer: ${verdict(met)}`, [
  ['', 'ns per call'],
  ...rowsOf(times, (time) => [Math.round(time)]),
]);
