import { describe, expect, it, vi } from 'vitest';
import { createLimiter } from '../../../src/index.js';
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

describe('after a slow beforeSend', () => {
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

  it('keeps to the limit, and sends the calls that were signed first', async () => {
    const token = new Promise((resolve) => setTimeout(resolve, 1000));
    const signedAt: number[] = [];
    const beforeSend = async ({ request }) => {
      await token;
      signedAt[Number(request.url.split('/').pop())] = performance.now();
    };
    const { crowd, sent } = rig(ok, { limiter: createLimiter({ limit: 20 }), beforeSend });
    await finish(crowd(100));
    expect(fullest(sent, 1000)).toBeLessThanOrEqual(20);
    expect(Math.max(...sent.map(({ call, time }) => time - signedAt[call]))).toBeLessThan(1200);
    expect(sent.at(-1).time - signedAt[99]).toBeLessThan(5);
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
