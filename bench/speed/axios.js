import axios from 'axios';
import axiosRetry from 'axios-retry';
import * as retryAxios from 'retry-axios';
import { attachRetry } from '../../dist/esm/axios.js';
import { printTable, verdict } from '../report.js';
import { compare, rowsOf } from './compare.js';
import { startOrigin } from './origin.js';
import { useEverything } from './warm.js';

const ATTACH = {
  bare: () => {},
  undaunted: attachRetry,
  'axios-retry': axiosRetry,
  'retry-axios': retryAxios.attach,
};

function contenders(defaults) {
  const entries = Object.entries(ATTACH).map(([name, attach]) => {
    const api = axios.create(defaults);
    attach(api);
    return [name, () => api.get('/items')];
  });
  return Object.fromEntries(entries);
}

function print(title, times) {
  printTable(title, [
    ['', 'µs per call', '× bare'],
    ...rowsOf(times, (time) => [(time / 1000).toFixed(1), (time / times.bare).toFixed(3)]),
  ]);
}

const origin = await startOrigin();
await useEverything(origin.url);

const real = await compare(contenders({ baseURL: origin.url, proxy: false }), {
  calls: 10,
  rounds: 1501,
});
const met = real.undaunted <= Math.min(real.bare * 1.05, real['axios-retry']);
print(
  `axios, http adapter over loopback: at most 1.05 × bare, and no slower than axios-retry: ${verdict(met)}`,
  real,
);
await origin.stop();

const adapter = async (config) => ({ status: 200, data: 'ok', headers: {}, config });
print('axios, stub adapter', await compare(contenders({ adapter }), { calls: 500, rounds: 101 }));
