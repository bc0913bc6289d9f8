// What a call costs with the options that programs set, on a transport that succeeds at once.
import ky from 'ky';
import { wrapFetch } from '../../dist/esm/fetch.js';
import { createLimiter } from '../../dist/esm/index.js';
import { printTable, verdict } from '../report.js';
import { compare, rowsOf } from './compare.js';
import { startOrigin } from './origin.js';
import { stubFetch } from './stub.js';
import { useEverything } from './warm.js';

const origin = await startOrigin();
await useEverything(origin.url);
await origin.stop();

const attemptTimeout = 10_000;
const QUOTA = {
  'x-ratelimit-limit': '1000000000',
  'x-ratelimit-remaining': '999999999',
  'x-ratelimit-reset': '60',
};

const limited = (fetch) => wrapFetch(fetch, { limiter: createLimiter(), attemptTimeout });
const fetches = {
  'the stub alone': stubFetch(),
  'ky with its timeout': ky.create({ fetch: stubFetch(), timeout: attemptTimeout }),
  attemptTimeout: wrapFetch(stubFetch(), { attemptTimeout }),
  "attemptTimeout and a limiter (the README's bulk job)": limited(stubFetch()),
  'the same, with quota headers': limited(stubFetch(QUOTA)),
};

let id = 0;
const contenders = Object.entries(fetches).map(([name, fetch]) => [
  name,
  () => fetch(`http://127.0.0.1/items/${id++}`),
]);
const times = await compare(Object.fromEntries(contenders), { calls: 500, rounds: 61 });
const timesKy = (time) => time / times['ky with its timeout'];

const met = timesKy(times.attemptTimeout) <= 0.6;
printTable(`wrapFetch on a stub: with attemptTimeout, at most 0.6 × ky: ${verdict(met)}`, [
  ['', 'µs per call', '× ky'],
  ...rowsOf(times, (time) => [(time / 1000).toFixed(1), timesKy(time).toFixed(2)]),
]);
