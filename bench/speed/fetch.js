import fetchRetry from 'fetch-retry';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { printTable, verdict } from '../report.js';
import { compare, rowsOf } from './compare.js';
import { startOrigin } from './origin.js';
import { useEverything } from './warm.js';

const origin = await startOrigin();
await useEverything(origin.url);
await origin.stop();

const response = new Response('ok');
const stub = async () => response;
const fetches = { bare: stub, undaunted: wrapFetch(stub), 'fetch-retry': fetchRetry(stub) };
const url = 'http://127.0.0.1/items';

const requests = {
  'a URL alone': (fetch) => () => fetch(url),
  'a PUT with headers and a body': (fetch) => () =>
    fetch(url, { method: 'PUT', headers: { 'content-type': 'application/json' }, body: '{}' }),
};

for (const [kind, request] of Object.entries(requests)) {
  const contenders = Object.entries(fetches).map(([name, fetch]) => [name, request(fetch)]);
  const times = await compare(Object.fromEntries(contenders), { calls: 20_000, rounds: 61 });
  const met = times.undaunted <= times['fetch-retry'] * 1.1;
  printTable(`fetch, ${kind}: at most 1.1 × fetch-retry: ${verdict(met)}`, [
    ['', 'ns per call', '× fetch-retry'],
    ...rowsOf(times, (time) => [Math.round(time), (time / times['fetch-retry']).toFixed(2)]),
  ]);
}
