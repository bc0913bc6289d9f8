import { wrapFetch } from '../../src/fetch.js';
import { type HttpRetryOptions, type RetryOverride, retryInfo } from '../../src/index.js';
import { advance, finish } from './virtual-time.js';

export { advance, finish, useVirtualTime } from './virtual-time.js';

export interface Sent {
  call: number;
  attempt: number;
  time: number;
  url: string;
}

/** `takes` replaces the round trip; `Infinity` hangs until the request is aborted. */
export type Answer = number | { status: number; headers?: Record<string, string>; takes?: number };

export interface Ended {
  status?: number;
  response?: Response;
  error?;
  reason?: string;
  attempts: number;
  took: number;
}

export const ROUND_TRIP = 10;

export const hinted = (seconds: number, status = 429) => ({
  status,
  headers: { 'retry-after': `${seconds}` },
});

/** A wrapped fetch over a simulated origin. */
export function rig(origin: (request: Sent) => Answer, options: HttpRetryOptions = {}) {
  const sent: Sent[] = [];
  const attempts: number[] = [];

  const send = wrapFetch((url: string, init?: RequestInit) => {
    const call = Number(url.split('/').pop());
    const request = { call, attempt: ++attempts[call], time: performance.now(), url };
    sent.push(request);
    const answer = origin(request);
    const { takes = ROUND_TRIP, ...head } =
      typeof answer === 'number' ? { status: answer } : answer;
    return new Promise<Response>((resolve, reject) => {
      if (takes < Infinity) setTimeout(() => resolve(new Response(null, head)), takes);
      else init?.signal?.addEventListener('abort', () => reject(init.signal?.reason));
    });
  }, options);

  async function call({
    host = 'a.test',
    ...init
  }: {
    host?: string;
    signal?: AbortSignal;
    retry?: RetryOverride;
  } = {}): Promise<Ended> {
    const id = attempts.push(0) - 1;
    const began = performance.now();
    const ended = await send(`http://${host}/${id}`, init).then(
      (response) => ({ response, status: response.status, reason: retryInfo(response)?.reason }),
      (error) => ({ error }),
    );
    return { ...ended, attempts: attempts[id], took: performance.now() - began };
  }

  const crowd = (count: number, init?: Parameters<typeof call>[0]) =>
    Array.from({ length: count }, () => call(init));

  return {
    sent,
    call,
    crowd,
    retries: () => sent.filter(({ attempt }) => attempt > 1),
    async steady(perSecond: number, seconds: number) {
      const calls: Promise<Ended>[] = [];
      while (calls.length < perSecond * seconds) {
        calls.push(call());
        await advance(1000 / perSecond);
      }
      return finish(calls);
    },
  };
}

export const failsFirst =
  (times: number) =>
  ({ attempt }: Sent) =>
    attempt > times ? 200 : 503;

export const dead = () => 503;

/** Admits `limit` requests in each second. */
export function windowed(limit: number, refusal: Answer, phase = 0) {
  const used: number[] = [];
  return ({ time }: Sent) => {
    const window = Math.floor((time + phase) / 1000);
    used[window] = (used[window] ?? 0) + 1;
    return used[window] <= limit ? 200 : refusal;
  };
}

export const distinct = <T, K extends keyof T>(items: T[], key: K) => [
  ...new Set(items.map((item) => item[key])),
];

export const slowest = (ended: Ended[]) => Math.max(...ended.map(({ took }) => took));

/** How many requests left at each moment, in order. */
export const waves = (sent: Sent[]) =>
  distinct(sent, 'time').map((time) => sent.filter((request) => request.time === time).length);
