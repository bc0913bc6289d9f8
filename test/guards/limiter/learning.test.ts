// Small jobs that pin each part of the rule. `bench:storm` has the large ones, with jitter.
import { describe, expect, it, onTestFinished } from 'vitest';
import { createLimiter, LimiterError, logRetries } from '../../../src/index.js';
import {
  type Answer,
  advance,
  type Ended,
  finish,
  hinted,
  rig,
  type Sent,
  slowest,
  useVirtualTime,
  waves,
  windowed,
} from '../../support/overload-rig.js';

useVirtualTime();

const succeeded = (ended: Ended[]) => ended.filter(({ status }) => status === 200).length;

async function job(origin: (request: Sent) => Answer, calls: number, options = {}, told = {}) {
  const limiter = createLimiter(told);
  const { crowd, sent } = rig(origin, { limiter, ...options });
  const ended = await finish(crowd(calls));
  return { limiter, sent, ended, done: succeeded(ended), took: slowest(ended) };
}

/** A fixed window that reports its quota in whole seconds. */
function reporting(limit: number, per: number) {
  const used: number[] = [];
  return ({ time }: Sent) => {
    const window = Math.floor(time / per);
    used[window] = (used[window] ?? 0) + 1;
    const headers = {
      'x-ratelimit-remaining': `${Math.max(0, limit - used[window])}`,
      'x-ratelimit-reset': `${Math.ceil(((window + 1) * per - time) / 1000)}`,
    };
    return { status: used[window] <= limit ? 200 : 429, headers };
  };
}

function bucket(perSecond: number, size: number, headersFor = (_: number) => ({}), cost = 1) {
  let [tokens, last] = [size, 0];
  return ({ time }: Sent) => {
    tokens = Math.min(size, tokens + ((time - last) / 1000) * perSecond);
    last = time;
    const status = tokens >= cost ? 200 : 429;
    if (status === 200) tokens -= cost;
    return { status, headers: headersFor(tokens) };
  };
}

const perMinute = (limit: number) => {
  const inSeconds = windowed(limit, 429);
  return (request: Sent) => inSeconds({ ...request, time: request.time / 60 });
};

describe('with no limit in sight', () => {
  it('starts with four calls and doubles', async () => {
    expect(waves((await job(() => 200, 60)).sent)).toEqual([4, 8, 16, 32]);
  });

  it('does not widen for calls that came one at a time', async () => {
    const { call, crowd, sent } = rig(() => 200, { limiter: createLimiter() });
    for (let made = 0; made < 20; made++) await finish([call()]);
    await finish(crowd(10));
    expect(waves(sent.slice(20))).toEqual([4, 6]);
  });
});

describe('from 429s', () => {
  it.each([
    ['a window with no hint', () => windowed(10, 429, 300)],
    ['a window with a hint', () => windowed(10, hinted(1), 300)],
    ['a small token bucket', () => bucket(10, 2)],
  ])('finds the rate of %s', async (_, origin) => {
    const { limiter, sent, done, took } = await job(origin(), 200);
    expect(done).toBe(200);
    expect(sent.length).toBeLessThanOrEqual(230);
    expect(took).toBeLessThan(30_000);
    expect(limiter.stats().rate).toBeCloseTo(10, -0.7);
  });

  it('finds a limit below the one that it was given', async () => {
    const { sent, done } = await job(windowed(5, 429), 80, {}, { limit: 20 });
    expect([done, sent.length < 100]).toEqual([80, true]);
  });

  it('finds a limit on the requests in flight, and sets no rate', async () => {
    let endings: number[] = [];
    const origin = ({ time }: Sent) => {
      endings = endings.filter((end) => end > time);
      return endings.length < 5 && endings.push(time + 195) ? { status: 200, takes: 200 } : 429;
    };
    const { limiter, sent, done, took } = await job(origin, 100);
    expect([done, limiter.stats().rate]).toEqual([100, Infinity]);
    expect(sent.length).toBeLessThanOrEqual(110);
    expect(took).toBeLessThan(5500);
  });

  it('speeds up again when the limit is lifted', async () => {
    const limited = windowed(3, 429);
    const { took } = await job((request) => (request.time < 5000 ? limited(request) : 200), 150);
    expect(took).toBeLessThan(25_000);
  });

  it('probes with calls that have not been throttled, at growing gaps', async () => {
    const { sent, done } = await job(perMinute(10), 40);
    const probes = sent.filter(({ time }) => time > 100 && time < 60_000);
    const gaps = probes.slice(1).map(({ time }, at) => Math.round(time - probes[at].time));
    expect(done).toBe(40);
    expect(probes.filter(({ attempt }) => attempt > 1)).toEqual([]);
    expect(gaps).toEqual([...gaps].sort((a, b) => a - b));
    expect(gaps.at(-1)).toBe(10_000);
  });

  it.each([
    ['a window', () => perMinute(10)],
    ['a token bucket', () => bucket(10 / 60, 10)],
  ])('makes the retries of the last few calls last through %s per minute', async (_, origin) => {
    expect((await job(origin(), 12)).done).toBe(12);
  });

  it('needs no budget token for the retries that it paces', async () => {
    const budget = { burst: 1, perSecond: 0, ratio: 0 };
    expect((await job(windowed(5, 429), 30, { budget })).done).toBe(30);
  });

  it('does not slide to a halt at a server that throttles at random', async () => {
    const { done, took } = await job(() => (Math.random() < 0.15 ? 429 : 200), 200);
    expect(done).toBeGreaterThan(195);
    expect(took).toBeLessThan(120_000);
  });

  it.each([
    [1, 500],
    [2, 1500],
    [3, 11_000],
  ])('holds a call that gets %i bare 503s for less than %i ms', async (times, most) => {
    const origin = ({ call, attempt }: Sent) => (call === 1 && attempt <= times ? 503 : 200);
    const { call } = rig(origin, { limiter: createLimiter() });
    await finish([call()]);
    const [{ status, took }] = await finish([call()]);
    expect([status, took < most]).toEqual([200, true]);
  });

  it('at most halves its rate for a short pause', async () => {
    const rates: number[] = [];
    onTestFinished(logRetries((line) => rates.push(Number(/keeps to (\S+) a/.exec(line)?.[1]))));
    const [wide, narrow] = [windowed(40, 429), windowed(2, 429)];
    await job((sent) => (sent.time < 3000 ? wide(sent) : narrow(sent)), 200);
    const learned = rates.filter(Boolean);
    expect(learned.at(-1)).toBeLessThan(4);
    // Between two pauses, lone refusals take steps back too.
    expect(Math.min(...learned.slice(1).map((rate, at) => rate / learned[at]))).toBeGreaterThan(
      0.25,
    );
  });

  it('learns no rate from one call that gets a short hint twice', async () => {
    const limiter = createLimiter();
    const refusals = { 10: 1, 20: 2 };
    const origin = ({ call, attempt }: Sent) => (attempt <= refusals[call] ? hinted(1) : 200);
    const { call } = rig(origin, { limiter });
    for (let page = 0; page < 30; page++) await finish([call()]);
    expect(limiter.stats().rate).toBe(Infinity);
  });

  it.each([20, 50])('does not take a sliding window of %i a minute for chance', async (limit) => {
    let served: number[] = [];
    const origin = ({ time }: Sent) => {
      served = served.filter((at) => at > time - 60_000);
      if (served.length < limit) return served.push(time) && 200;
      return hinted(Math.ceil((served[0] + 60_000 - time) / 1000));
    };
    const calls = limit * 16;
    const { done, sent } = await job(origin, calls);
    expect(done).toBe(calls);
    expect(sent.length / calls).toBeLessThan(1.2);
  });

  it('knows a server that throttles at random again, and keeps a long job going', async () => {
    const { done, took } = await job(() => (Math.random() < 0.35 ? 429 : 200), 1500);
    expect(done).toBeGreaterThan(1450);
    expect(took).toBeLessThan(1_500_000);
  });

  it('soon speeds up again after one long pause', async () => {
    const limit = windowed(5, 429);
    const origin = (sent: Sent) => (sent.time > 5000 && sent.time < 100_000 ? 429 : limit(sent));
    const { done, took } = await job(origin, 1000);
    expect(done).toBe(1000);
    // The server's own pace takes 295 s.
    expect(took).toBeLessThan(295_000 * 1.5);
  });

  it('soon recovers from a rate that it measured while others had used the quota up', async () => {
    const ownLimit = windowed(10, 429);
    const leftovers = new Set<number>();
    const origin = (sent: Sent) => {
      if (sent.time < 5000 || sent.time > 100_000) return ownLimit(sent);
      // The others leave room for one request in each 20 seconds.
      const period = Math.floor(sent.time / 20_000);
      return leftovers.has(period) ? 429 : leftovers.add(period) && 200;
    };
    const { done, took } = await job(origin, 300);
    expect(done).toBe(300);
    expect(took).toBeLessThan(400_000);
  });
});

describe('from quota headers', () => {
  it('spends a long window at once, and meets no 429', async () => {
    const { sent, done } = await job(reporting(20, 60_000), 50);
    const minutes = [0, 1, 2].map(
      (minute) => sent.filter(({ time }) => Math.floor(time / 1000) === minute * 60).length,
    );
    expect([done, minutes]).toEqual([50, [20, 20, 10]]);
  });

  it('waits for a reset that rounding has put just over maxRetryAfter', async () => {
    expect((await job(reporting(5, 61_000), 8)).done).toBe(8);
  });

  it('does not slow down for a 429 that came before any quota was known', async () => {
    const { limiter, sent } = await job(reporting(3, 1000), 15);
    expect([sent.length, limiter.stats().rate]).toEqual([16, Infinity]);
  });

  it('paces a small bucket, which a hold of a whole second would waste', async () => {
    const headers = (tokens: number) => ({ ratelimit: `"a";r=${Math.floor(tokens)};t=1` });
    const { sent, done, took } = await job(bucket(40, 6, headers), 200);
    expect([done, sent.length]).toEqual([200, 200]);
    expect(took).toBeLessThan(10_000);
  });

  it('waits until a quota of tokens holds the cost of a call', async () => {
    const headers = (tokens: number) => ({
      'x-ratelimit-limit-tokens': '1000',
      'x-ratelimit-remaining-tokens': `${Math.floor(tokens)}`,
      'x-ratelimit-reset-tokens': `${Math.ceil((1000 - tokens) * 10)}ms`,
    });
    const { sent, took } = await job(bucket(100, 1000, headers, 230), 14, { cost: 230 });
    expect(sent).toHaveLength(14);
    expect(took).toBeLessThan(23_000);
  });
});

describe('when the server is in trouble', () => {
  it.each([
    ['no hint', 429],
    ['a hint', hinted(1)],
    ['a 503 and a hint', hinted(1, 503)],
  ])('ends a job that meets only refusals with %s, and is ready for better', async (_, answer) => {
    let isShut = true;
    const { call, crowd, sent } = rig(() => (isShut ? answer : 200), { limiter: createLimiter() });
    const ended = await finish(crowd(50));
    expect(ended[0]).toMatchObject({ response: expect.any(Response), reason: 'limiter' });
    expect(ended[49].error).toBeInstanceOf(LimiterError);
    expect(slowest(ended)).toBeLessThan(135_000);
    expect(sent.length).toBeLessThan(25);

    const { error, took } = await call();
    expect([error.message, took]).toEqual([expect.stringMatching(/turned every request away/), 0]);
    isShut = false;
    await advance(error.retryAfter);
    expect((await finish([call()]))[0].status).toBe(200);
    expect(succeeded(await finish(crowd(20)))).toBe(20);
  });

  it.each([
    ['at the start', ({ call }: Sent) => (call < 4 ? undefined : 200)],
    ['as a probe', ({ call, attempt }: Sent) => (call < 4 && attempt < 2 ? 429 : call > 4 && 200)],
  ])('is not jammed by requests that hang %s', async (_, answer) => {
    const origin = (request: Sent) => answer(request) || { status: 200, takes: Infinity };
    const calls = rig(origin, { limiter: createLimiter() }).crowd(30);
    expect(succeeded(await finish(calls.slice(5)))).toBe(25);
  });

  it.each([
    ['503s', () => 503],
    ['503s with a hint', () => hinted(1, 503)],
    ['network faults', () => Object.assign(new Error(), { code: 'ECONNRESET' })],
  ])('learns no rate from an outage of %s', async (_, failure) => {
    const origin = ({ time }: Sent) => {
      const answer = time > 15 && time < 100 ? failure() : 200;
      if (answer instanceof Error) throw answer;
      return answer;
    };
    const { limiter, done, took } = await job(origin, 60);
    expect([done, limiter.stats().rate]).toEqual([60, Infinity]);
    expect(took).toBeLessThan(1500);
  });
});
