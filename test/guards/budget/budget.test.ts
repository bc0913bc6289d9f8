import { getEventListeners, setMaxListeners } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { createCooldown } from '../../../src/index.js';
import {
  advance,
  dead,
  distinct,
  failsFirst,
  finish,
  hinted,
  rig,
  slowest,
  useVirtualTime,
  waves,
} from '../../support/overload-rig.js';
import { fakeOnly, timerCount } from '../../support/virtual-time.js';

useVirtualTime();

const HANG = { status: 200, takes: Infinity };
/** Retries never answer, so tokens are spent and none comes back. */
const swallowsRetries = ({ attempt }) => (attempt === 1 ? 503 : HANG);
const ONE_TOKEN = { burst: 1, perSecond: 0.001, ratio: 0 };

describe('tokens', () => {
  it('start at 100 and grow by 5 a second', async () => {
    const { crowd, retries } = rig(swallowsRetries);
    crowd(200);
    await advance(10);
    await advance(1100);
    expect(retries()).toHaveLength(105);
    await advance(10_000);
    expect(retries()).toHaveLength(155);
  });

  it('grow by a tenth for each first attempt', async () => {
    const { crowd, retries } = rig((sent) => (sent.call < 200 ? swallowsRetries(sent) : 200));
    crowd(200);
    await advance(1110);
    crowd(100);
    await advance(1);
    expect(retries()).toHaveLength(115);
  });

  it('follow the configured burst, rate and ratio', async () => {
    const budget = { burst: 10, perSecond: 1, ratio: 2 };
    const { crowd, retries } = rig((s) => (s.call < 50 ? swallowsRetries(s) : 200), { budget });
    crowd(50);
    await advance(3500);
    expect(retries()).toHaveLength(13);
    crowd(4);
    await advance(1);
    expect(retries()).toHaveLength(21);
  });

  it('never exceed the burst, however long the quiet', async () => {
    const { call, crowd, retries } = rig(swallowsRetries, { delay: 0 });
    call();
    await advance(600_000);
    crowd(200);
    await advance(50);
    expect(retries()).toHaveLength(1 + 100);
  });

  it('come back doubled from each recovery', async () => {
    const { crowd, retries } = rig(failsFirst(1), { budget: ONE_TOKEN, delay: 100 });
    await finish(crowd(31));
    expect(waves(retries())).toEqual([1, 2, 4, 8, 16]);
  });

  it('come back as all that a call spent, plus one', async () => {
    const origin = (sent) => (sent.call === 0 ? failsFirst(3)(sent) : swallowsRetries(sent));
    const { call, crowd, retries } = rig(origin, {
      budget: { ...ONE_TOKEN, burst: 3 },
      delay: 100,
    });
    call();
    await advance(231);
    crowd(10, { retry: { delay: 1 } });
    await advance(1000);
    expect(retries().filter((sent) => sent.call > 0)).toHaveLength(4);
  });

  it('come back from a call that is aborted before it uses one', async () => {
    const { call } = rig(failsFirst(1), { budget: ONE_TOKEN, delay: 100 });
    const controller = new AbortController();
    call({ signal: controller.signal });
    const second = call();
    await advance(50);
    controller.abort();
    expect(await finish([second])).toMatchObject([{ status: 200, took: 120 }]);
  });

  it('still come when only the timers are faked', async () => {
    fakeOnly('setTimeout', 'clearTimeout');
    const { crowd, retries } = rig(swallowsRetries, { budget: { burst: 1, perSecond: 0.01 } });
    crowd(4);
    await advance(301_000);
    expect(retries()).toHaveLength(4);
  });
});

describe('a bucket', () => {
  it('exists only from a failure until it is full and idle', async () => {
    const key = vi.fn(() => 'key');
    const { call } = rig(({ call, attempt }) => (call === 1 && attempt === 1 ? 503 : 200), { key });
    const lookups: number[] = [];
    for (let made = 0; made < 3; made++) {
      key.mockClear();
      await finish([call()]);
      lookups.push(key.mock.calls.length);
    }
    expect(lookups).toEqual([0, 1, 0]);
  });

  it("keeps one origin's outage from another's calls", async () => {
    const { crowd } = rig((sent) => (sent.url.includes('b.test') ? failsFirst(3)(sent) : 503), {
      jitter: false,
    });
    crowd(500);
    await advance(1000);
    const others = await finish(crowd(30, { host: 'b.test' }));
    expect([distinct(others, 'status'), distinct(others, 'took')]).toEqual([[200], [1440]]);
  });

  it('belongs to one client', async () => {
    const options = { budget: ONE_TOKEN };
    const clients = [rig(swallowsRetries, options), rig(swallowsRetries, options)];
    for (const { crowd } of clients) crowd(3);
    await advance(1000);
    expect(clients.map(({ retries }) => retries().length)).toEqual([1, 1]);
  });
});

describe('a parked retry', () => {
  it('goes ahead of those with fewer attempts behind them', async () => {
    const budget = { burst: 1, perSecond: 1, ratio: 0 };
    const { crowd, retries } = rig(failsFirst(3), { budget, delay: 1 });
    await finish(crowd(3));
    // Calls 1 and 2 were parked before call 0 was.
    expect(
      retries()
        .map(({ call }) => call)
        .slice(0, 5),
    ).toEqual([0, 0, 0, 1, 2]);
  });

  it('is not starved by calls that retry for ever', async () => {
    const { crowd } = rig(dead);
    crowd(50, { retry: { maxRetries: Infinity, delay: 100 } });
    await advance(10_000);
    const ended: unknown[] = [];
    for (const call of crowd(50)) call.then((end) => ended.push(end));
    await advance(8000);
    expect(ended).toHaveLength(50);
  });

  it('gives up with the last real outcome, and not before its schedule has run out', async () => {
    const ended = await finish(rig(dead, { jitter: false }).crowd(300));
    const dropped = ended.filter(({ reason }) => reason === 'budget');
    expect(dropped.length).toBeGreaterThan(250);
    expect(distinct(dropped, 'status')).toEqual([503]);
    expect(Math.min(...dropped.map(({ took }) => took))).toBeGreaterThanOrEqual(1400);
  });

  it("counts the server's hint into that schedule", async () => {
    const { crowd } = rig(({ call }) => (call < 50 ? 503 : hinted(10)), { jitter: false });
    const quick = crowd(50, { retry: { maxRetries: 1, delay: 15_000 } });
    const ended = await finish([...quick, ...crowd(1000)]);
    const dropped = ended.filter(({ reason }) => reason === 'budget');
    expect(dropped.length).toBeGreaterThan(0);
    expect(Math.min(...dropped.map(({ took }) => took))).toBeGreaterThanOrEqual(30_000);
  });

  it('outwaits its schedule while no retry has failed', async () => {
    const { crowd } = rig(({ attempt }) => (attempt > 1 ? { status: 200, takes: 20_000 } : 503));
    expect(distinct(await finish(crowd(400)), 'status')).toEqual([200]);
  });

  it('stays while most retried calls recover', async () => {
    const { crowd } = rig(({ call, attempt }) => (call % 50 && attempt > 2 ? 200 : 503));
    const ended = await finish(crowd(1000));
    expect(ended.filter(({ status }) => status === 200)).toHaveLength(980);
  });

  it('gives up when shouldRetry, not the limit, ends the other calls', async () => {
    const ended = await finish(rig(dead, { shouldRetry: ({ attempt }) => attempt < 2 }).crowd(500));
    expect(slowest(ended)).toBeLessThan(4000);
  });

  it('gives up at the end of its schedule if tokens do not grow with time', async () => {
    const { crowd } = rig(dead, { budget: { burst: 1, perSecond: 0 }, jitter: false });
    const ended = await finish(crowd(3));
    expect([distinct(ended, 'reason'), distinct(ended, 'took')]).toEqual([
      ['budget'],
      [1420, 1410],
    ]);
  });

  it('gives up after a minute if tokens do not grow and the schedule has no end', async () => {
    const budget = { burst: 1, perSecond: 0 };
    const { crowd } = rig(dead, { budget, delay: 0, maxRetries: Infinity });
    const [ended] = await finish(crowd(1));
    expect([ended.reason, Math.round(ended.took / 1000)]).toEqual(['budget', 60]);
  });

  it('is not stranded by probes that hang', async () => {
    const { crowd } = rig((sent) =>
      sent.call < 100 ? swallowsRetries(sent) : failsFirst(1)(sent),
    );
    const ended = await finish(crowd(300).slice(100));
    expect(distinct(ended, 'status')).toEqual([200]);
    expect(slowest(ended)).toBeLessThan(1000);
  });

  it('is not stranded by probes that are aborted', async () => {
    const { crowd } = rig(
      (sent) => (sent.call < 100 ? swallowsRetries(sent) : failsFirst(1)(sent)),
      {
        delay: 50,
      },
    );
    const controller = new AbortController();
    setMaxListeners(100, controller.signal);
    crowd(100, { signal: controller.signal });
    const parked = crowd(200);
    await advance(100);
    controller.abort();
    expect(distinct(await finish(parked), 'status')).toEqual([200]);
  });

  it('obeys a shared signal at once, through one listener, and leaves no timer', async () => {
    const { call, crowd } = rig(swallowsRetries, { budget: ONE_TOKEN });
    const controller = new AbortController();
    call();
    const calls = crowd(500, { signal: controller.signal });
    await advance(1000);
    expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
    controller.abort();
    expect(distinct(await Promise.all(calls), 'error')).toEqual([controller.signal.reason]);
    expect(getEventListeners(controller.signal, 'abort')).toHaveLength(0);
    expect(timerCount()).toBe(0);
  });

  it('hands back its last response at the total timeout, and leaves no timer', async () => {
    const { call } = rig(swallowsRetries, { budget: ONE_TOKEN });
    call();
    const parked = call({ retry: { totalTimeout: 900 } });
    await advance(900);
    expect(await parked).toMatchObject({ status: 503, reason: 'total-timeout', took: 900 });
    expect(timerCount()).toBe(0);
  });
});

describe('a few callers', () => {
  it.each([
    [1, {}, 4],
    [30, {}, 4],
    [30, { initialDelay: 0 }, 4],
    [30, { maxRetries: 1 }, 2],
    [30, { maxRetries: 10, delay: 10 }, 11],
  ])('get every retry, round after round: %i with %j', async (count, options, attempts) => {
    const { crowd } = rig(dead, options);
    for (let round = 0; round < 8; round++) {
      expect(distinct(await finish(crowd(count)), 'attempts')).toEqual([attempts]);
    }
  });

  it('get every retry straight after a storm', async () => {
    const { crowd } = rig(dead);
    await finish(crowd(500));
    const ended = await finish(crowd(30));
    expect(distinct(ended, 'attempts')).toEqual([4]);
    expect(slowest(ended)).toBeLessThan(8000);
  });
});

describe('outside the budget', () => {
  const budget = ONE_TOKEN;
  it.each([
    ['a client with budget: false', failsFirst(1), { budget: false }, undefined],
    ['a request with budget: false', failsFirst(1), { budget }, { budget: false }],
    [
      'polling',
      ({ attempt }) => (attempt > 1 ? 200 : 202),
      { budget, shouldRetry: ({ response }) => response.status === 202 },
      undefined,
    ],
    [
      'a token refresh',
      ({ attempt }) => (attempt > 1 ? 200 : 401),
      { budget, shouldRetry: ({ response }) => response.status === 401 },
      undefined,
    ],
  ] as const)('is %s', async (_, origin, options, retry) => {
    const { crowd, retries } = rig(origin, { ...options, delay: 100 });
    await finish(crowd(200, { retry }));
    expect(waves(retries())).toEqual([200]);
  });

  it('is a retry that a cool-down paces', async () => {
    const { crowd, retries } = rig(({ attempt }) => (attempt > 1 ? HANG : hinted(1)), {
      budget,
      cooldown: createCooldown(),
    });
    crowd(8);
    await advance(10_000);
    expect(retries()).toHaveLength(8);
  });
});
