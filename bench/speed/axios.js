import axiosRetry from 'axios-retry';
import * as retryAxios from 'retry-axios';
import { attachRetry } from '../../dist/esm/axios.js';
// The copy that the package resolves, as in a program. Any other takes a slower path.
import axios from '../../node_modules/axios/index.js';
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

const origin = await startOrigin();
await useEverything(origin.url);

const contenders = Object.entries(ATTACH).map(([name, attach]) => {
  const api = axios.create({ baseURL: origin.url, proxy: false });
  attach(api);
  return [name, () => api.get('/items')];
});
const times = await compare(Object.fromEntries(contenders), { calls: 10, rounds: 601 });
await origin.stop();

const met = times.undaunted <= times.bare * 1.05;
printTable(`axios over http on loopback, no options: at most 1.05 × bare: ${verdict(met)}`, [
  ['', 'µs per call', '× bare'],
  ...rowsOf(times, (time) => [(time / 1000).toFixed(1), (time / times.bare).toFixed(3)]),
]);
