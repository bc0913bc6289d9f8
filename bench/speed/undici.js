import { printTable, verdict } from '../report.js';
import { compareApart } from './apart.js';
import { rowsOf } from './compare.js';
import { contenders } from './contenders/undici.js';
import { startOrigin } from './origin.js';

const origin = await startOrigin();
process.env.BENCH_ORIGIN = origin.url;

const module = new URL('contenders/undici.js', import.meta.url);
const plan = { calls: 1000, rounds: 101, concurrency: 10 };
const times = await compareApart(module, Object.keys(contenders), plan);

const beatsStock = verdict(times.undaunted <= times["undici's retry"]);
const nearBare = verdict(times.bare / times.undaunted >= 0.95);
printTable(`undici over loopback: no fewer than its own: ${beatsStock}; 0.95 × bare: ${nearBare}`, [
  ['', 'requests a second', '× bare'],
  ...rowsOf(times, (time) => [Math.round(1e9 / time), (times.bare / time).toFixed(3)]),
]);
await origin.stop();
