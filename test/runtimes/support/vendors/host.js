// Hosts a vendor's API on loopback, on a fake clock. Limits can then have their real figures, a job
// of ten minutes takes a second, and a busy machine changes nothing.
import http from 'node:http';
import { setImmediate as turn } from 'node:timers/promises';
import { afterEach, beforeEach, vi } from 'vitest';
import { listen, play, script } from '../../../support/server.ts';

/** The clock moves in steps, so a request takes up to this long to arrive. */
const STEP_MS = 20;

const realFetch = globalThis.fetch;
/** The clock moves only while every request that has been sent is being worked on by a server. */
let requests;

export const json = (value, status = 200, headers = {}) => ({
  status,
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify(value),
});

/** Keeps the SDKs of a file from their vendors' hosts: they all send through the global fetch. */
export function keepToLoopback() {
  // A job is up to a thousand real requests. `run` ends one that hangs, by the fake clock.
  vi.setConfig({ testTimeout: 120_000 });
  beforeEach(() => {
    const counts = { sent: 0, atServer: 0 };
    requests = counts;
    vi.stubGlobal('fetch', async (input, init) => {
      const { hostname } = new URL(input.url ?? input);
      if (hostname !== '127.0.0.1') throw new Error(`A test tried to reach ${hostname}`);
      counts.sent++;
      return realFetch(input, init).finally(() => counts.sent--);
    });
  });
  afterEach(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
    vi.unstubAllGlobals();
    vi.unstubAllEnvs();
  });
}

/**
 * Starts the fake clock and a server. `answer` gets each request, and returns a step for `play`,
 * which may have a `latency`. Each hit records when it came and how many were then in flight.
 */
export async function host(answer) {
  if (!vi.isFakeTimers()) {
    const toFake = ['setTimeout', 'clearTimeout', 'performance', 'Date'];
    vi.useFakeTimers({ toFake, now: new Date('2026-01-01T00:00:20.300Z') });
    let seed = Number(process.env.SEED ?? 1);
    vi.spyOn(Math, 'random').mockImplementation(() => {
      seed = (seed * 48_271) % 2_147_483_647;
      return seed / 2_147_483_647;
    });
  }
  const hits = [];
  const counts = requests;
  function handle(res, hit) {
    Object.assign(hit, { at: Date.now(), inFlight: ++counts.atServer });
    const step = answer(hit);
    const timer = setTimeout(() => {
      res.off('close', leave);
      leave();
      // The client's timers for idle connections would be on the fake clock, and the server's not.
      play(step, res.setHeader('connection', 'close').setHeader('date', httpDate()), hit);
    }, step.latency ?? 50);
    function leave() {
      clearTimeout(timer);
      counts.atServer--;
    }
    res.on('close', leave);
  }
  return { hits, ...(await listen(http.createServer(script([handle], hits)))) };
}

const httpDate = () => new Date().toUTCString();

/** Runs the clock until all calls have settled. Gives each one's `value` or `error`, and its `ms`. */
export async function run(calls) {
  const began = Date.now();
  let left = calls.length;
  const end = (outcome) => {
    left--;
    return { ...outcome, ms: Date.now() - began };
  };
  const outcomes = calls.map((call) =>
    call.then(
      (value) => end({ value }),
      (error) => end({ error }),
    ),
  );
  for (await turn(); left; await turn()) {
    if (Date.now() - began > 3_600_000) throw new Error(`${left} calls still wait after an hour`);
    if (requests.sent === requests.atServer) vi.advanceTimersByTime(STEP_MS);
  }
  return Promise.all(outcomes);
}

export const times = (length, call) => Array.from({ length }, (_, index) => call(index));
export const errorsOf = (outcomes) => outcomes.flatMap(({ error }) => error ?? []);
export const longest = (outcomes) => Math.max(...outcomes.map(({ ms }) => ms));
export const refusedOf = (hits) => hits.filter(({ refused }) => refused);
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
