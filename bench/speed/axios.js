import axios from 'axios';
import axiosRetry from 'axios-retry';
import * as retryAxios from 'retry-axios';
import { attachRetry } from '../../dist/esm/axios.js';
import { printTable, verdict } from '../report.js';
import { compare, rowsOf } from './compare.js';
import { startOrigin } from './origin.js';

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

const adapter = async (config) => ({ status: 200, data: 'ok', headers: {}, config });
const stubbed = await compare(contenders({ adapter }), { calls: 500, rounds: 101 });
const met = stubbed.undaunted <= stubbed.bare * 1.05;
print(`axios, stub adapter: at most 1.05 × bare: ${verdict(met)}`, stubbed);

// A built-in adapter is reached by another path than a function is, so it is measured too.
const origin = await startOrigin();
const real = contenders({ baseURL: origin.url, proxy: false });
print('axios, http adapter over loopback', await compare(real, { calls: 200, rounds: 41 }));
origin.stop();
