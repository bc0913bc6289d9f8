import { execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { machine, median, printTable, verdict } from '../report.js';

const MIB = 2 ** 20;
const SIZES = [Math.round(25.6 * MIB), 256 * MIB];
const CUTS = 5;
const RUNS = 5;
const MARGIN_MIB = 20;

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));
const server = fork(beside('server.js'));
const [port] = await once(server, 'message');
let transfers = 0;

/** The bare client cannot survive a cut, so its download has none. */
async function peak(client, direction, size, retrying) {
  const peaks = [];
  while (peaks.length < RUNS) {
    const url = `http://127.0.0.1:${port}/${size}/${retrying ? CUTS : 0}/${transfers++}`;
    const job = JSON.stringify({ client, direction, size, retrying, url });
    const { stdout } = await promisify(execFile)(process.execPath, [beside('client.js'), job]);
    peaks.push(Number(stdout));
  }
  return median(peaks);
}

const rows = [];
try {
  for (const direction of ['upload', 'download']) {
    for (const client of ['axios', 'fetch', 'undici']) {
      for (const size of SIZES) {
        const bare = await peak(client, direction, size, false);
        const ours = await peak(client, direction, size, true);
        const figures = [size / MIB, bare, ours, ours - bare].map((mib) => mib.toFixed(0));
        rows.push([direction, client, ...figures, verdict(ours - bare <= MARGIN_MIB)]);
      }
    }
  }
} finally {
  server.kill();
}
console.log(machine());
printTable(`Peak resident memory in MiB, median of ${RUNS}; our downloads are cut ${CUTS} times`, [
  ['', 'client', 'size', 'bare', 'undaunted', 'difference', `within ${MARGIN_MIB}`],
  ...rows,
]);
