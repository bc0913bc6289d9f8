import { Agent, interceptors, request } from 'undici';
import { retryInterceptor } from '../../dist/esm/undici.js';
import { printTable, verdict } from '../report.js';
import { compare, rowsOf } from './compare.js';
import { startOrigin } from './origin.js';

const origin = await startOrigin();
const agents = [];

function through(...composed) {
  const agent = new Agent({ connections: 10 });
  agents.push(agent);
  const dispatcher = composed.length ? agent.compose(composed) : agent;
  return async () => (await request(origin.url, { dispatcher })).body.text();
}

const times = await compare(
  {
    bare: through(),
    undaunted: through(retryInterceptor()),
    "undici's retry": through(interceptors.retry()),
    'an interceptor that does nothing': through((next) => (opts, handler) => next(opts, handler)),
  },
  { calls: 1000, rounds: 61, concurrency: 10 },
);

const beatsStock = verdict(times.undaunted <= times["undici's retry"]);
const nearBare = verdict(times.bare / times.undaunted >= 0.95);
printTable(`undici over loopback: no fewer than its own: ${beatsStock}; 0.95 × bare: ${nearBare}`, [
  ['', 'requests a second', '× bare'],
  ...rowsOf(times, (time) => [Math.round(1e9 / time), (times.bare / time).toFixed(3)]),
]);
await Promise.all([origin.stop(), ...agents.map((agent) => agent.destroy())]);
