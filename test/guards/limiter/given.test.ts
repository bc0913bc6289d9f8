import { describe, expect, it, vi } from 'vitest';
import {
  createBreaker,
  createCooldown,
  createFailover,
  createLimiter,
} from '../../../src/index.js';
import { pause } from '../../core/support.js';
import {
  advance,
  finish,
  hinted,
  rig,
  type Sent,
  slowest,
  useVirtualTime,
  waves,
} from '../../support/overload-rig.js';
import { settled } from '../../support/virtual-time.js';

useVirtualTime();

const ok = () => 200;
const times = (sent: Sent[]) => sent.map(({ time }) => time);
const store = { remaining: () => 0, hold() {}, take: () => 0 };

/** The most that any period of `per` holds. */
const fullest = (sent: Sent[], per: number, amountOf = (_: Sent) => 1) =>
  Math.max(
    ...sent.map((first) =>
      sent
        .filter(({ time }) => time >= first.time && time < first.time + per)
        .reduce((sum, request) => sum + amountOf(request), 0),
    ),
  );

describe('burst and limits', () => {
  it.each([
    [{ burst: 5 }, /burst is a part of limit, so it needs limit too/],
    [{ limit: 5, burst: 0 }, /burst takes/],
    [{ limit: 5, limits: [] }, /use limits, or limit with per and burst, not both/],
    [{ limits: { limit: 5 } }, /limits takes a list/],
    [{ limits: [{ per: 5 }] }, /limits\[0\]\.limit takes a finite number > 0/],
    [{ limits: [{ limit: 5, unit: '' }] }, /unit takes a name/],
    [{ limits: [{ limit: 5, interval: 9 }] }, /unknown option interval in limits\[0\]; use per/],
    [{ limit: 5, burst: 2, store }, /cannot share burst/],
  ])('refuses %o', (options, message) => {
    expect(() => createLimiter(options as never)).toThrow(message);
  });

  it('sends a burst back to back, and spaces the rest', async () => {
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ limit: 10, burst: 3 }) });
    await finish(crowd(5));
    expect(times(sent)).toEqual([0, 0, 0, 105, 210]);
  });

  it.each([1, 4, 10, 1000])(
    'never puts more than limit in a period, at a burst of %i',
    async (burst) => {
      const { crowd, sent } = rig(ok, { limiter: createLimiter({ limit: 10, burst }) });
      const calls = crowd(3);
      await advance(900);
      const ended = await finish([...calls, ...crowd(47)]);
      expect(fullest(sent, 1000)).toBe(10);
      expect(slowest(ended)).toBeLessThan(5300);
    },
  );

  it('keeps to each of several limits', async () => {
    const limits = [
      { limit: 5, burst: 5 },
      { limit: 12, per: 10_000, burst: 12 },
    ];
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ limits }) });
    await finish(crowd(30));
    expect([fullest(sent, 1000), fullest(sent, 10_000)]).toEqual([5, 12]);
  });

  it('counts a cost against the limit of its unit, and as 1 against the others', async () => {
    const limits = [
      { limit: 4, burst: 4 },
      { limit: 1000, burst: 1000, unit: 'tokens' },
    ];
    const costs = [600, 600, 10, 10, 10, 10, 10, 10];
    const { call, sent } = rig(ok, { limiter: createLimiter({ limits }) });
    await finish(costs.map((tokens) => call({ retry: { cost: { tokens } } })));
    expect(fullest(sent, 1000)).toBe(4);
    expect(fullest(sent, 1000, ({ call }) => costs[call])).toBe(630);
  });

  it('does not make a call wait for a unit of which it takes none', async () => {
    const limiter = createLimiter({ limits: [{ limit: 1, per: 60_000, unit: 'writes' }] });
    const { call, sent } = rig(ok, { limiter });
    await finish([1, 0, 0].map((writes) => call({ retry: { cost: { writes } } })));
    expect(times(sent)).toEqual([0, 0, 0]);
  });

  it.each([
    [{ token: 5 }, /cost has the unit token, which none of the limiter's limits has/],
    [{ tokens: 101 }, /a cost of 101 can never fit under the limiter's limit of 100 tokens/],
  ])('fails a call with the cost %o alone', async (cost, message) => {
    const limiter = createLimiter({ limits: [{ limit: 100, unit: 'tokens' }] });
    const { call } = rig(ok, { limiter });
    const [bad, good] = await finish([call({ retry: { cost } }), call()]);
    expect([bad.error.message, good.status]).toEqual([expect.stringMatching(message), 200]);
  });

  it("shares each limit under a key of its own, and a single limit under the call's", async () => {
    const keysWith = async (options) => {
      const take = vi.fn((_key: string) => 0);
      await finish(
        rig(ok, { limiter: createLimiter({ ...options, store: { ...store, take } }) }).crowd(1),
      );
      return take.mock.calls.map(([key]) => key);
    };
    expect(await keysWith({ limit: 5 })).toEqual(['http://a.test']);
    const keys = await keysWith({ limits: [{ limit: 5 }, { limit: 50, unit: 'tokens' }] });
    expect(new Set([...keys, 'http://a.test']).size).toBe(3);
  });
});

describe('concurrency', () => {
  it('keeps the order of writes through a hinted 429', async () => {
    const origin = ({ call, attempt }: Sent) => (call === 2 && attempt < 4 ? hinted(1) : 200);
    const { crowd, sent } = rig(origin, { limiter: createLimiter({ concurrency: 1 }) });
    await finish(crowd(5));
    expect(sent.map(({ call }) => call)).toEqual([0, 1, 2, 2, 2, 2, 3, 4]);
  });

  it('keeps that order while beforeRetry works', async () => {
    const origin = ({ call, attempt }: Sent) => (call === 1 && attempt < 3 ? hinted(1) : 200);
    const limiter = createLimiter({ concurrency: 1 });
    const { crowd, sent } = rig(origin, { limiter, beforeRetry: () => pause(50) });
    await finish(crowd(4));
    expect(sent.map(({ call }) => call)).toEqual([0, 1, 1, 1, 2, 3]);
  });

  it.each([1, 3])('lets hooks wait for a call made outside them, at %i', async (concurrency) => {
    const { call, crowd, sent } = rig(ok, { limiter: createLimiter({ concurrency }) });
    const token = pause(1).then(() => call());
    const ended = await finish(
      crowd(20, { retry: { beforeSend: async () => void (await token) } }),
    );
    expect(ended.filter(({ status }) => status === 200)).toHaveLength(20);
    expect(sent.map(({ call }) => call)).toEqual([20, ...ended.keys()]);
    expect(Math.max(...waves(sent))).toBe(concurrency);
  });

  it.each(['beforeSend', 'shouldRetry', 'retryAfter', 'isThrottled', 'beforeRetry', 'onRetry'])(
    'lets %s call the same client',
    async (hook) => {
      const origin = ({ call, attempt }: Sent) => (call < 3 && attempt === 1 ? 500 : 200);
      const { call, crowd } = rig(origin, { limiter: createLimiter({ concurrency: 1 }) });
      const inner: (number | undefined)[] = [];
      const callback = async () => {
        await new Promise((resolve) => setTimeout(resolve, 5));
        inner.push((await call()).status);
      };
      const ended = await finish(crowd(3, { retry: { [hook]: callback } }));
      expect(ended.map(({ status }) => status)).toEqual([200, 200, 200]);
      expect(new Set(inner)).toEqual(new Set([200]));
    },
  );

  it('does not send a call whose time would be up before a usual answer', async () => {
    const limiter = createLimiter({ concurrency: 1 });
    const { crowd, sent } = rig(() => ({ status: 200, takes: 300 }), {
      limiter,
      totalTimeout: 1000,
    });
    const ended = await finish(crowd(5));
    expect(times(sent)).toEqual([0, 300, 600]);
    expect(ended.map(({ status, error }) => status ?? error.name).slice(2)).toEqual([
      200,
      'TimeoutError',
      'TimeoutError',
    ]);
  });
});

describe('a call that one endpoint is too slow for', () => {
  it("gets the next endpoint's answer, even a failure", async () => {
    const origin = ({ url }: Sent) => (url.includes('a.test') ? { status: 200, takes: 600 } : 404);
    const { crowd } = rig(origin, {
      limiter: createLimiter({ concurrency: 1 }),
      failover: createFailover(['http://a.test', 'http://b.test']),
      totalTimeout: 1000,
    });
    expect((await finish(crowd(2))).map(({ status }) => status)).toEqual([200, 404]);
  });
});

describe('after a slow beforeSend', () => {
  it.each([
    ['limiter', createLimiter],
    ['cooldown', createCooldown],
  ])('waits out a hold that the %s began meanwhile, and signs again', async (name, create) => {
    const origin = ({ call, attempt }: Sent) => (call === 0 && attempt === 1 ? hinted(5) : 200);
    const { call, sent } = rig(origin, { [name]: create() });
    const signedAt: number[] = [];
    const beforeSend = () => pause(100).then(() => void signedAt.push(performance.now()));
    await finish([call(), call({ retry: { beforeSend } })]);
    const { time } = sent.find(({ call }) => call === 1);
    expect(time).toBeGreaterThan(5000);
    expect(signedAt).toEqual([100, time]);
  });

  it.each([300, 520, 800])('keeps the order of writes after one of %i ms', async (ms) => {
    const limiter = createLimiter({ limit: 2, concurrency: 1 });
    const { call, crowd, sent } = rig(ok, { limiter, beforeSend: () => pause(0) });
    const slow = (ms: number) => call({ retry: { beforeSend: () => pause(ms) } });
    await finish([slow(ms), call(), slow(ms), ...crowd(3)]);
    expect(sent.map(({ call }) => call)).toEqual([0, 1, 2, 3, 4, 5]);
    expect(fullest(sent, 1000)).toBe(2);
  });

  it('lets one call of another route check a hold that began meanwhile', async () => {
    const origin = ({ time }: Sent) => (time < 8000 ? hinted(8) : 200);
    const { call, crowd, sent } = rig(origin, { limiter: createLimiter({ concurrency: 30 }) });
    const retry = { beforeSend: () => pause(600) };
    await finish([call(), ...crowd(20, { host: 'a.test/other', retry })]);
    expect(sent.filter(({ time }) => time < 8000)).toHaveLength(2);
  });

  it('skips an endpoint that has asked for a pause meanwhile', async () => {
    const origin = ({ url }: Sent) => (url.includes('a.test') ? hinted(5) : 200);
    const failover = createFailover(['http://a.test', 'http://b.test']);
    const { call, crowd, sent } = rig(origin, { failover });
    const ended = await finish([call(), ...crowd(3, { retry: { beforeSend: () => pause(500) } })]);
    expect(ended.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    expect(sent.filter(({ url }) => url.includes('a.test'))).toHaveLength(1);
  });

  it('obeys a breaker that has opened meanwhile', async () => {
    const breaker = createBreaker({ minimum: 5 });
    const { call, crowd } = rig(() => 500, { breaker, maxRetries: 0 });
    const [slow] = await finish([call({ retry: { beforeSend: () => pause(50) } }), ...crowd(20)]);
    expect([slow.error.name, slow.attempts]).toEqual(['BreakerError', 0]);
  });

  it.each([
    ['quick', 20, () => undefined],
    ['always slow', 400 + 250, () => pause(400)],
  ])('loses no speed to a hook that is %s', async (_, more, hook) => {
    const job = (beforeSend?) =>
      finish(rig(ok, { limiter: createLimiter({ limit: 20 }), beforeSend }).crowd(100));
    const beforeSend = vi.fn(hook);
    expect(slowest(await job(beforeSend))).toBeLessThan(slowest(await job()) + more);
    expect(beforeSend).toHaveBeenCalledTimes(100);
  });

  it('waits out a hold that another process began meanwhile', async () => {
    const remaining = () => (performance.now() > 50 ? Math.max(0, 1000 - performance.now()) : 0);
    const limiter = createLimiter({ store: { ...store, remaining } });
    const { crowd, sent } = rig(ok, { limiter, beforeSend: () => pause(100) });
    await finish(crowd(1));
    expect(times(sent)).toEqual([1100]);
  });

  it("keeps to the fleet's limit when all its workers have waited for one token", async () => {
    let due = 0;
    const take = (_, { cost, interval }) => {
      const wait = Math.max(0, due - performance.now());
      if (!wait) due = performance.now() + cost * interval;
      return wait;
    };
    const token = pause(3000);
    const workers = [1, 2, 3].map(() => {
      const limiter = createLimiter({ limit: 10, store: { ...store, take } });
      return rig(ok, { limiter, beforeSend: () => token });
    });
    const job = workers.flatMap(({ call }, worker) =>
      Array.from({ length: 20 }, (_, at) => pause(315 * at + 105 * worker).then(() => call())),
    );
    await finish(job);
    const sent = workers.flatMap((worker) => worker.sent).sort((a, b) => a.time - b.time);
    expect(fullest(sent, 1000)).toBeLessThanOrEqual(10);
  });

  it('allows for the time that a first burst takes to connect', async () => {
    const token = pause(2000);
    const limiter = createLimiter({ limit: 5, burst: 5 });
    const { crowd, sent } = rig(() => ({ status: 200, takes: 300 }), {
      limiter,
      beforeSend: () => token,
    });
    await finish(crowd(10));
    expect(sent[5].time - sent[0].time).toBeGreaterThanOrEqual(1250);
  });

  it('does not send a call that the limit has then left too little time', async () => {
    const { call, crowd, sent } = rig(() => ({ status: 200, takes: 300 }), {
      limiter: createLimiter({ limit: 2 }),
    });
    await finish([call()]);
    await advance(2000);
    const token = pause(1000);
    const retry = { beforeSend: () => token, totalTimeout: 1700 };
    const [first, second] = await finish(crowd(2, { retry }));
    expect([first.status, second.error.name, sent.length]).toEqual([200, 'TimeoutError', 2]);
  });

  it('sends one at a time a call and the one that its hook did not wait for', async () => {
    const token = new Promise((resolve) => setTimeout(resolve, 100));
    const { call, sent } = rig(ok, { limiter: createLimiter({ concurrency: 1 }) });
    const inner = [];
    const beforeSend = async () => {
      inner.push(call({ retry: { beforeSend: async () => void (await token) } }));
      await token;
    };
    await settled(call({ retry: { beforeSend } }).then(() => inner[0]));
    expect(waves(sent)).toEqual([1, 1]);
  });

  it('keeps to the limit, and signs again a call that has to wait', async () => {
    const token = new Promise((resolve) => setTimeout(resolve, 1000));
    const signedAt: number[] = [];
    const beforeSend = async ({ request }) => {
      await token;
      signedAt[Number(request.url.split('/').pop())] = performance.now();
    };
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ limit: 20 }), beforeSend });
    await finish(crowd(100));
    expect(fullest(sent, 1000)).toBeLessThanOrEqual(20);
    expect(Math.max(...sent.map(({ call, time }) => time - signedAt[call]))).toBeLessThanOrEqual(
      250,
    );
    expect(sent.at(-1).time - signedAt[99]).toBeLessThanOrEqual(20);
  });
});

describe('a hold in the store', () => {
  it('is followed by a slow start', async () => {
    const remaining = () => Math.max(0, 1000 - performance.now());
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ store: { ...store, remaining } }) });
    await finish(crowd(7));
    expect(waves(sent)).toEqual([1, 2, 4]);
  });
});
