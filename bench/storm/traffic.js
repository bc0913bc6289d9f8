// Steady traffic at servers that can hang or be slow, with a record of every call.
import { seeded, virtually } from './clock.js';
import { steady } from './simulate.js';

export const ROUND_TRIP = { least: 30, most: 50 };

/** A fetch over `origin`, which maps `{ host, time, call }` to `{ status, headers?, takes? }`. */
function fetchFrom(origin, random, calls) {
  return (url, { signal } = {}) => {
    const [, , host, id] = url.split('/');
    const call = calls[Number(id)];
    call.hosts.push(host);
    const usual =
      ROUND_TRIP.least + Math.floor(random() * (ROUND_TRIP.most - ROUND_TRIP.least + 1));
    const request = { host, time: performance.now(), call: Number(id), usual };
    const { takes = usual, status, headers } = origin(request);
    return new Promise((resolve, reject) => {
      const answer = () => resolve(new Response(null, { status, headers }));
      const timer = takes < Infinity ? setTimeout(answer, takes) : undefined;
      signal?.addEventListener('abort', () => {
        clearTimeout(timer);
        reject(signal.reason);
      });
    });
  };
}

/** Resolves to the calls, each as `{ began, took, ok, hosts }`. `hosts` has one entry a request. */
export function drive({ perSecond, seconds, origin }, client, seed) {
  return virtually(seed, async () => {
    const random = seeded(-seed);
    const calls = [];
    const send = client(fetchFrom(origin(random), random, calls));
    await steady(perSecond, seconds)(async () => {
      const call = { began: performance.now(), hosts: [] };
      call.ok = await send(`http://primary.test/${calls.push(call) - 1}`);
      call.took = performance.now() - call.began;
    }, random);
    return calls;
  });
}

export const shareOf = (calls, test) => calls.filter(test).length / calls.length;

export const loadOf = (calls) =>
  calls.reduce((sum, { hosts }) => sum + hosts.length, 0) / calls.length;

export const quantileOf = (calls, quantile) =>
  calls.map(({ took }) => took).sort((a, b) => a - b)[Math.ceil(calls.length * quantile) - 1];

/** Milliseconds from `time` to the start of the last call that fails `test`; Infinity if it ends the run. */
export function lagAfter(calls, time, test) {
  const last = calls.findLast((call) => !test(call));
  return last === calls.at(-1) ? Infinity : Math.max(0, (last?.began ?? 0) - time);
}
