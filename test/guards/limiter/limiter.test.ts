import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { wrapFetch } from '../../../src/fetch.js';
import {
  createCooldown,
  createLimiter,
  type Demand,
  LimiterError,
  type LimiterStore,
  retry,
  retryInfo,
} from '../../../src/index.js';
import {
  type Answer,
  advance,
  finish,
  hinted,
  ROUND_TRIP,
  rig,
  type Sent,
  useVirtualTime,
  waves,
} from '../../support/overload-rig.js';
import { timerCount } from '../../support/virtual-time.js';

useVirtualTime();

const KEY = 'http://a.test';
const ok = () => 200;
const times = (sent: Sent[]) => sent.map(({ time }) => time);
const order = (sent: Sent[]) => sent.map(({ call }) => call);
const firstGets = (answer) => (request: Sent) =>
  request.call === 0 && request.attempt === 1 ? answer : 200;

describe('options', () => {
  it.each([
    [{ limit: 0 }, /limit takes a finite number > 0, got 0/],
    [{ limit: Infinity }, /limit takes a finite number > 0/],
    [{ limit: 1, per: '1s' }, /per takes a finite number > 0, got "1s"/],
    [{ per: 60_000 }, /per is the period of limit, so it needs limit too/],
    [{ concurrency: 1.5 }, /concurrency takes a whole number >= 1/],
    [{ maxQueue: -1 }, /maxQueue takes a whole number >= 0/],
    [{ maxConcurrent: 2 }, /unknown option maxConcurrent in options; use concurrency/],
    [{ limit: 1, store: { remaining: () => 0, hold() {} } }, /this store has no take\(\)/],
  ])('refuses %o', (options, message) => {
    expect(() => createLimiter(options as never)).toThrow(message);
  });

  it('refuses a cool-down beside it', () => {
    const options = { limiter: createLimiter(), cooldown: createCooldown() };
    expect(() => wrapFetch(options)).toThrow(/use limiter or cooldown, not both/);
  });

  it('refuses a cost above the limit without sending or waiting', async () => {
    const { call, sent } = rig(ok, { limiter: createLimiter({ limit: 10 }) });
    const { error } = await call({ retry: { cost: 11 } });
    expect(error).toBeInstanceOf(RangeError);
    expect(error.message).toMatch(/a cost of 11 can never fit under the limiter's limit of 10/);
    expect(sent).toEqual([]);
  });
});

describe('a given limit', () => {
  it('spaces sends evenly from the first, and saves up no burst while idle', async () => {
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ limit: 10 }) });
    await finish(crowd(3));
    await advance(5000 - performance.now());
    await finish(crowd(3));
    expect(times(sent)).toEqual([0, 105, 210, 5000, 5105, 5210]);
  });

  it('keeps to a rate finer than the timers, with no slow start', async () => {
    const slow = () => ({ status: 200, takes: 1000 });
    const { crowd, sent } = rig(slow, { limiter: createLimiter({ limit: 5000 }) });
    await finish(crowd(101));
    expect(sent.at(-1)?.time).toBeCloseTo(21, -0.5);
  });

  it('does not bunch up the calls of a loop that blocks for several intervals', async () => {
    const { call, sent } = rig(ok, { limiter: createLimiter({ limit: 10 }) });
    const clock = vi.spyOn(performance, 'now');
    const calls = [0, 10, 200, 400, 600].map((time) => {
      clock.mockReturnValue(time);
      return call();
    });
    await advance(0);
    expect(sent).toHaveLength(2);
    clock.mockRestore();
    await finish(calls);
  });

  it('never lets more cost than the limit into one period', async () => {
    const { call, sent } = rig(ok, { limiter: createLimiter({ limit: 100 }) });
    await finish([60, 60, 10].map((cost) => call({ retry: { cost } })));
    expect(times(sent)).toEqual([0, 1030, 1640]);
  });

  it('paces retries too, and each key by itself', async () => {
    const limiter = createLimiter({ limit: 1 });
    const { call, sent } = rig(firstGets(500), { limiter, initialDelay: 0 });
    await finish([call(), call({ host: 'b.test' })]);
    expect(times(sent)).toEqual([0, 0, 1050]);
  });

  it('is skipped by a request that says so', async () => {
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ limit: 1 }) });
    await finish(crowd(3, { retry: { limiter: false } }));
    expect(times(sent)).toEqual([0, 0, 0]);
  });

  it('gets back what a permit took, if that is released unsent', async () => {
    const options = { limiter: createLimiter({ limit: 1 }), initialDelay: 0, beforeRetry() {} };
    const { call, sent } = rig(firstGets(500), options);
    await finish([call()]);
    expect(times(sent)).toEqual([0, 1050]);
  });
});

describe('the queue', () => {
  const single = (origin: (request: Sent) => Answer = ok, options = {}) => {
    const limiter = createLimiter({ concurrency: 1 });
    return { limiter, ...rig(origin, { limiter, ...options }) };
  };

  it('uses a given concurrency from the start, and never exceeds it', async () => {
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ concurrency: 10 }) });
    await finish(crowd(25));
    expect(waves(sent)).toEqual([10, 10, 5]);
  });

  it('sends in the same tick when nothing is in the way', async () => {
    const { call, sent } = single();
    const ended = call();
    expect(sent).toHaveLength(1);
    await finish([ended]);
  });

  it('goes by priority, and then by the order of the calls', async () => {
    const { call, sent } = single();
    await finish([0, -1, 0, 5, 0].map((priority) => call({ retry: { priority } })));
    expect(order(sent)).toEqual([0, 3, 2, 4, 1]);
  });

  it('lends out the slot of a call that backs off, and keeps its place', async () => {
    const { crowd, sent } = single(firstGets(500), { delay: 15 });
    await finish(crowd(5));
    expect(order(sent)).toEqual([0, 1, 2, 0, 3, 4]);
  });

  it('counts against totalTimeout, but not attemptTimeout or maxRetryAfter', async () => {
    const options = { attemptTimeout: 50, maxRetryAfter: 1, totalTimeout: 2500 };
    const { crowd } = rig(ok, { limiter: createLimiter({ limit: 1 }), ...options });
    const ended = await finish(crowd(4));
    expect(ended.map(({ status, error }) => status ?? error.name)).toEqual([
      200,
      200,
      200,
      'TimeoutError',
    ]);
    expect(ended[3].took).toBe(2500);
  });

  it('refuses a new call at once when it is full, but not a retry', async () => {
    const limiter = createLimiter({ concurrency: 1, maxQueue: 1 });
    const { call, crowd } = rig(firstGets(500), { limiter, delay: 5 });
    const calls = crowd(3);
    await advance(ROUND_TRIP);
    const [first, second, third, fourth] = await finish([...calls, call()]);
    expect([first.status, second.status, fourth.status]).toEqual([200, 200, 200]);
    expect(third.error).toBeInstanceOf(LimiterError);
    expect(third).toMatchObject({ took: 0, error: { code: 'ERR_RETRY_LIMITER' } });
    expect(retryInfo(third.error)?.reason).toBe('limiter');
  });

  it('lets an aborted call leave, and leaves no timer', async () => {
    const limiter = createLimiter({ limit: 1, per: 60_000 });
    const { call } = rig(ok, { limiter });
    await finish([call()]);
    const controller = new AbortController();
    const queued = call({ signal: controller.signal });
    await advance(100);
    controller.abort();
    expect((await queued).error.name).toBe('AbortError');
    expect([limiter.stats().queued, timerCount()]).toEqual([0, 0]);
  });

  const fail = () => {
    throw new Error('a bug');
  };
  const hangs = { status: 200, takes: Infinity };

  it.each([
    ['an abort', hangs, {}],
    ['an attempt timeout', hangs, { attemptTimeout: 20, maxRetries: 0 }],
    ['the total timeout', hangs, { totalTimeout: 20 }],
    ['an error in shouldRetry', 200, { shouldRetry: fail }],
    ['an error in retryAfter', 500, { retryAfter: fail }],
    ['an error in beforeRetry', 500, { beforeRetry: fail, initialDelay: 0 }],
  ])('frees the slot after %s', async (cause, answer, options) => {
    const { call, limiter } = single(firstGets(answer));
    const controller = new AbortController();
    if (cause === 'an abort') setTimeout(() => controller.abort(), 20);
    const calls = [call({ signal: controller.signal, retry: options }), call()];
    const [first, second] = await finish(calls);
    expect([first.error instanceof Error, second.status]).toEqual([true, 200]);
    expect(limiter.stats()).toMatchObject({ queued: 0, inFlight: 0 });
  });

  it.each([true, false])('keeps the process alive unless unref is set (%s)', async (unref) => {
    const { crowd } = rig(ok, { limiter: createLimiter({ limit: 1 }), unref });
    const timers = vi.spyOn(globalThis, 'setTimeout');
    const calls = crowd(2);
    await advance(ROUND_TRIP);
    expect(timers.mock.results.at(-1)?.value.hasRef()).toBe(!unref);
    await finish(calls);
  });

  it('gives the figures of one key, or of all', async () => {
    const limiter = createLimiter({ limit: 120, per: 60_000 });
    const { crowd } = rig(ok, { limiter });
    const calls = [...crowd(3), ...crowd(2, { host: 'b.test' })];
    expect(limiter.stats(KEY)).toEqual({ queued: 2, inFlight: 1, rate: 2, waitingFor: 'rate' });
    expect(limiter.stats()).toEqual({ queued: 3, inFlight: 2, rate: 4, waitingFor: 'rate' });
    expect(createLimiter().stats()).toEqual({ queued: 0, inFlight: 0, rate: Infinity });
    await finish(calls);
    await advance(120_000);
    expect(limiter.stats()).toEqual({ queued: 0, inFlight: 0, rate: 2 });
  });
});

describe('holds', () => {
  it.each([429, 503])('holds every call for the hint on a %i', async (status) => {
    const { call, crowd, sent } = rig(firstGets(hinted(5, status)), { limiter: createLimiter() });
    const first = call();
    await advance(100);
    const ended = await finish([first, ...crowd(20)]);
    expect(ended.every((call) => call.status === 200)).toBe(true);
    expect(sent[1].time).toBe(5000 + ROUND_TRIP);
    expect(waves(sent)[1]).toBe(1);
  });

  it('adds no wait to a unit test that has turned off the backoff and the hint', async () => {
    const options = { limiter: createLimiter(), delay: 0, retryAfter: () => 0 };
    const { crowd } = rig(({ attempt }) => (attempt < 4 ? hinted(3) : 200), options);
    const [{ status, took }] = await finish(crowd(1));
    expect(status).toBe(200);
    expect(took).toBeLessThan(50);
  });

  it('waits no longer than a short hint', async () => {
    const { crowd, sent } = rig(firstGets(hinted(0.05)), { limiter: createLimiter(), delay: 0 });
    await finish(crowd(1));
    expect(times(sent)).toEqual([0, 50 + ROUND_TRIP]);
  });

  it.each([
    ['maxRetryAfter', 3600, {}, 'retry-after-too-long'],
    ['totalTimeout', 30, { totalTimeout: 10_000 }, 'total-timeout'],
  ])('turns calls away at once from a hold beyond %s', async (_, seconds, options, reason) => {
    const limiter = createLimiter({ concurrency: 1 });
    const { call, crowd } = rig(firstGets(hinted(seconds)), { limiter, ...options });
    const [first, queued] = await finish(crowd(2));
    expect(first).toMatchObject({ status: 429, reason });
    expect(queued).toMatchObject({ took: ROUND_TRIP, error: { retryAfter: seconds * 1000 } });
    expect((await call()).error).toBeInstanceOf(LimiterError);
  });

  it('checks a long hold with one request after maxHold', async () => {
    const limiter = createLimiter({ maxHold: 2000 });
    const { crowd, sent } = rig(firstGets(hinted(50)), { limiter, maxRetries: 0 });
    await finish(crowd(1));
    await finish(crowd(3));
    expect(sent[1].time).toBe(2000 + ROUND_TRIP);
    expect(sent[2].time).toBeGreaterThan(sent[1].time);
    expect(sent[3].time).toBeLessThan(5000);
  });

  it('lets calls go at once after clear()', async () => {
    const limiter = createLimiter();
    const { call, crowd, sent } = rig(firstGets(hinted(50)), { limiter });
    const first = call();
    await advance(100);
    const calls = crowd(2);
    limiter.clear(KEY);
    await finish([first, ...calls]);
    expect(times(sent)).toEqual([0, 100, 100, 100]);
  });

  it('publishes a hold and a learned rate, and never the key', async () => {
    const messages: unknown[] = [];
    const listen = (message: unknown) => messages.push(message);
    subscribe('undaunted:state', listen);
    onTestFinished(() => void unsubscribe('undaunted:state', listen));
    const origin = ({ call, attempt }: Sent) => (call >= 3 && attempt === 1 ? hinted(1) : 200);
    await finish(rig(origin, { limiter: createLimiter(), key: () => 'secret' }).crowd(6));
    expect(messages).toEqual([
      { guard: 'limiter', state: 'held', url: KEY, retryAfter: 1000 },
      { guard: 'limiter', state: 'learned', url: KEY, rate: expect.closeTo(2.55) },
    ]);
  });
});

describe('a store', () => {
  /** One schedule and one hold for all who use it. */
  function memoryStore() {
    let [free, heldUntil] = [0, 0];
    const demands: Demand[] = [];
    const store: LimiterStore = {
      remaining: () => Math.max(0, heldUntil - performance.now()),
      hold(_, ms) {
        heldUntil = performance.now() + ms;
      },
      take(_, demand) {
        if (free > performance.now()) return free - performance.now();
        demands.push(demand);
        free = performance.now() + demand.cost * demand.interval;
        return 0;
      },
    };
    return { store, demands };
  }

  it('keeps two limiters under one limit', async () => {
    const { store, demands } = memoryStore();
    const workers = [1, 2].map(() => rig(ok, { limiter: createLimiter({ limit: 10, store }) }));
    await finish(workers.flatMap(({ crowd }) => crowd(3)));
    const all = times(workers.flatMap(({ sent }) => sent)).sort((a, b) => a - b);
    expect(all).toEqual([0, 105, 210, 315, 420, 525]);
    expect(demands).toContainEqual({ cost: 1, backlog: 2, interval: 105 });
  });

  it('is not charged twice for a permit that was released unsent', async () => {
    const { store, demands } = memoryStore();
    const options = { limiter: createLimiter({ limit: 10, store }), beforeRetry() {} };
    await finish([rig(firstGets(500), options).call()]);
    expect(demands).toHaveLength(2);
  });

  it("holds calls that are already queued for another worker's hint", async () => {
    const { store } = memoryStore();
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ limit: 10, store }) });
    const calls = crowd(3);
    await advance(50);
    store.hold(KEY, 5000);
    await finish(calls);
    expect(times(sent).map(Math.round)).toEqual([0, 5050, expect.closeTo(5145, -2)]);
  });

  it('is asked again when it calls wake', async () => {
    const take = vi.fn<LimiterStore['take']>().mockReturnValueOnce(60_000).mockReturnValue(0);
    const limiter = createLimiter({ limit: 10, store: { ...memoryStore().store, take } });
    const { call, sent } = rig(ok, { limiter });
    const ended = call();
    await advance(30);
    take.mock.calls[0][2]();
    await finish([ended]);
    expect(times(sent)).toEqual([30]);
  });

  it.each([
    [() => JSON.parse('{'), /JSON/],
    [async () => 0, /take\(\) must return milliseconds, got Promise/],
  ])('is reported if take() fails, and calls go on at their own pace', async (take, message) => {
    const onError = vi.fn();
    const store = { ...memoryStore().store, take } as never;
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ limit: 10, store, onError }) });
    await finish(crowd(2));
    expect(times(sent)).toEqual([0, 105]);
    expect(onError.mock.calls[0][0].message).toMatch(message);
  });
});

describe('under retry()', () => {
  const run = async (error: unknown) => {
    const limiter = createLimiter({ concurrency: 1 });
    const started: number[] = [];
    const operation = async () => {
      if (started.push(performance.now()) === 1) throw error;
    };
    await finish([1, 2].map(() => retry(operation, { limiter, delay: 10 })));
    return started;
  };
  const headers = { 'Retry-After': '3' };

  it.each([
    { status: 429, headers: new Headers(headers) },
    { statusCode: 429, responseHeaders: headers },
    { response: { status: 429, headers } },
  ])('holds all calls for the hint in %o', async (error) => {
    expect((await run(error))[1]).toBe(3000);
  });

  it.each([
    [undefined, 'rejected', 1],
    [120_000, 'fulfilled', 2],
  ])('waits out a hint of 90 s only if maxRetryAfter (%s) allows', async (max, status, tries) => {
    const operation = vi
      .fn()
      .mockRejectedValueOnce({ status: 429, headers: { 'retry-after': 90 } });
    const call = retry(operation, { limiter: createLimiter(), maxRetryAfter: max });
    expect(await finish([Promise.allSettled([call])])).toMatchObject([[{ status }]]);
    expect(operation).toHaveBeenCalledTimes(tries);
  });

  it.each([
    ['no status', new Error('429')],
    ['another status', { status: 500, headers }],
    ['nothing at all', undefined],
    ['a getter that throws', Object.defineProperty({}, 'status', { get: () => JSON.parse('{') })],
  ])('learns nothing from an error with %s', async (_, error) => {
    expect(await run(error)).toEqual([0, 0, 10]);
  });
});
