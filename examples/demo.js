// Calls a real flaky server through axios and fetch, and prints what happens when.
import axios from 'axios';
import { createLimiter } from 'undaunted';
import { attachRetry } from 'undaunted/axios';
import { wrapFetch } from 'undaunted/fetch';
import { startFlakyServer, startLimitedServer } from './flaky-server.js';

let began;
const log = (text) =>
  console.log(`${`${Math.round(performance.now() - began)}`.padStart(7)} ms  ${text}`);

const server = await startFlakyServer(
  {
    '/report': [503, 'reset', 200],
    '/search': [[429, { 'retry-after': '1' }], 200],
    '/missing': [404],
    '/charge': [503, 200],
    '/charge-with-key': [503, 200],
    '/down': [500],
  },
  ({ method, url, headers }, attempt) => {
    const key = headers['idempotency-key'];
    log(`attempt ${attempt}: ${method} ${url}${key ? `, Idempotency-Key ${key}` : ''}`);
  },
);

const WHY_NOT = {
  'not-transient': 'trying again would not help',
  'unsafe-method': 'the server may already have applied this write',
  exhausted: 'no retries are left',
};

function outcome({ response, error }) {
  if (!response) return `network error ${error.code ?? error.cause?.code}`;
  const hint = response.headers.get('retry-after');
  return `${response.status}${hint ? ` with Retry-After: ${hint}` : ''}`;
}

// One policy serves both clients.
const policy = {
  onRetry: (context) => log(`  ${outcome(context)} is transient: waiting ${context.delay} ms`),
  onGiveUp: (context) =>
    log(`  ${outcome(context)} is not retried (${context.reason}): ${WHY_NOT[context.reason]}`),
};

const api = axios.create({ baseURL: server.url, proxy: false });
attachRetry(api, policy);
const fetchWithRetry = wrapFetch(policy);

const SCENES = {
  'axios rides out a 503 and a reset': () => api.get('/report'),
  'fetch waits as long as the server asks': () => fetchWithRetry(`${server.url}/search`),
  'fetch leaves a 404 alone': () => fetchWithRetry(`${server.url}/missing`),
  'axios does not repeat a payment': () => api.post('/charge', { cents: 500 }),
  'axios repeats it under an idempotency key': () =>
    api.post('/charge-with-key', { cents: 500 }, { retry: { idempotencyKey: true } }),
  'fetch gives up, here after one retry': () => fetchWithRetry(`${server.url}/down`, { retry: 1 }),
};

for (const [title, call] of Object.entries(SCENES)) {
  console.log(`\n${title}`);
  began = performance.now();
  await call().then(
    ({ status }) => log(`the caller gets a ${status} response`),
    (error) => log(`the caller gets ${error.name}: ${error.message}`),
  );
}
server.close();

const CALLS = 200;
const LIMIT = 40;
console.log(
  `\nfetch makes ${CALLS} calls at once, at a limit of ${LIMIT} a second that it is not told`,
);
const limited = await startLimitedServer(LIMIT);
const limiter = createLimiter();
let succeeded = 0;
let throttled = 0;
const bulkFetch = wrapFetch({ limiter, onRetry: () => throttled++ });

function showProgress() {
  const { queued, rate } = limiter.stats();
  const bar = '#'.repeat(Math.floor((20 * succeeded) / CALLS)).padEnd(20, '.');
  const pace = rate < Infinity ? `${rate.toFixed(0)} a second` : 'no rate yet';
  const line = `  [${bar}] ${succeeded} done, ${queued} queued, ${throttled} throttled, ${pace}`;
  // A terminal redraws one line. A log gets one for each second.
  process.stdout.write(process.stdout.isTTY ? `\r${line}\x1b[K` : `${line}\n`);
}

began = performance.now();
const progress = setInterval(showProgress, process.stdout.isTTY ? 100 : 1000);
await Promise.all(
  Array.from({ length: CALLS }, async (_, id) => {
    const { ok } = await bulkFetch(`${limited.url}/items/${id}`);
    if (ok) succeeded++;
  }),
);
clearInterval(progress);
showProgress();
if (process.stdout.isTTY) console.log();
log(`${succeeded} of ${CALLS} calls succeeded`);
limited.close();
