import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { wrapFetch } from '../../../src/fetch.js';
import { CooldownError, type CooldownStore, createCooldown } from '../../../src/index.js';

const URL = 'http://api.test';
const DAY = 86_400_000;

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function memoryStore(): CooldownStore {
  const ends = new Map<string, number>();
  return {
    remaining: (key) => Math.max(0, (ends.get(key) ?? 0) - performance.now()),
    hold: (key, ms) => void ends.set(key, Math.max(ends.get(key) ?? 0, performance.now() + ms)),
  };
}

function asyncStore(): CooldownStore {
  const inner = memoryStore();
  return {
    remaining: async (key) => inner.remaining(key),
    hold: async (key, ms) => inner.hold(key, ms),
  };
}

/** A worker whose server gives these `Retry-After`s on 429s, then 200s. */
function worker(store, ...hints: number[]) {
  const began = performance.now();
  const sentAt: number[] = [];
  const onError = vi.fn();
  const transport = async () => {
    sentAt.push(performance.now() - began);
    const hint = hints.shift();
    return new Response(null, hint ? { status: 429, headers: { 'retry-after': `${hint}` } } : {});
  };
  const cooldown = createCooldown({ store, onError });
  const send = wrapFetch(transport, { cooldown, jitter: false });
  return { sentAt, onError, call: (init = {}, url = URL) => send(url, init) };
}

async function finish<T>(call: Promise<T>) {
  call.catch(() => {});
  await vi.runAllTimersAsync();
  return call;
}

describe.each([
  ['at once', memoryStore],
  ['with promises', asyncStore],
])('a store that answers %s', (_, create) => {
  it("holds one worker's calls on another's hint, for that key alone", async () => {
    const store = create();
    const [a, b] = [worker(store, 5), worker(store)];
    await a.call({ retry: false });
    await finish(Promise.all([b.call(), b.call({}, 'http://other.test')]));
    expect(b.sentAt).toEqual([0, 5000]);
  });

  it('keeps a queued call back when the hold is lengthened elsewhere', async () => {
    const store = create();
    const b = worker(store);
    store.hold(URL, 2000);
    setTimeout(() => store.hold(URL, 3000), 1500);
    await finish(b.call());
    expect(b.sentAt).toEqual([4500]);
  });

  it('refuses a call that would be held past maxRetryAfter', async () => {
    const store = create();
    const b = worker(store);
    store.hold(URL, 90_000);
    const error = await b.call().catch((error) => error);
    expect(error).toBeInstanceOf(CooldownError);
    expect([error.retryAfter, b.sentAt]).toEqual([90_000, []]);
  });
});

describe('what a store is told', () => {
  it('is the key and the hint in milliseconds, at most a day, with no wait for it', async () => {
    const hold = vi.fn(() => new Promise(() => {}));
    await finish(worker({ remaining: () => 0, hold }, 2, 999_999).call());
    expect(hold.mock.calls).toEqual([
      [URL, 2000],
      [URL, DAY],
    ]);
  });

  it('is never a hold that came from the store', async () => {
    const store = memoryStore();
    store.hold(URL, 1000);
    const hold = vi.spyOn(store, 'hold');
    await finish(worker(store).call());
    expect(hold).not.toHaveBeenCalled();
  });

  it('includes a hint that is shorter than the hold here', async () => {
    const hold = vi.fn();
    const a = worker({ remaining: () => 0, hold }, 5, 3);
    await Promise.all([a.call({ retry: false }), a.call({ retry: false })]);
    expect(hold.mock.calls.map(([, ms]) => ms)).toEqual([5000, 3000]);
  });

  it("includes the cool-down's onError, if there is one", () => {
    const store = { ...memoryStore(), reportTo: vi.fn() };
    createCooldown({ store });
    const { onError } = worker(store);
    expect(store.reportTo.mock.calls).toEqual([[onError]]);
  });
});

describe('a long hold in a store', () => {
  const status = (call) =>
    finish(call).then(
      ({ status }) => status,
      ({ name }) => name,
    );

  it('stays lifted after a check, although the store cannot clear it', async () => {
    const store = memoryStore();
    store.hold(URL, DAY);
    const a = worker(store);
    expect(await status(a.call())).toBe('CooldownError');
    await vi.advanceTimersByTimeAsync(600_000);
    expect(await status(a.call())).toBe(200);
    await vi.advanceTimersByTimeAsync(60_000);
    expect(await status(a.call())).toBe(200);
  });

  it('is checked at once by a new worker if the store says that it is old, and then cleared', async () => {
    const store = { remaining: () => DAY / 2, hold() {}, age: () => 600_000, clear: vi.fn() };
    expect(await status(worker(store).call())).toBe(200);
    expect(store.clear.mock.calls).toEqual([[URL]]);
  });

  it('is lifted when the store says that another worker has cleared it', async () => {
    const onClear = vi.fn();
    const a = worker({ remaining: () => 0, hold() {}, clear() {}, onClear }, 3600);
    await a.call();
    expect(await status(a.call())).toBe('CooldownError');
    onClear.mock.calls[0][0](URL);
    expect(await status(a.call())).toBe(200);
  });
});

describe('a broken store', () => {
  const fault = new Error('down');
  const throwing = () => {
    throw fault;
  };

  it.each([
    ['remaining', 'throws', throwing, 3],
    ['remaining', 'rejects', async () => throwing(), 3],
    ['hold', 'throws', throwing, 1],
    ['hold', 'rejects', async () => throwing(), 1],
  ])('whose %s %s is reported, and the hold stands locally', async (method, _, broken, times) => {
    const a = worker({ ...memoryStore(), [method]: broken }, 2);
    await a.call({ retry: false });
    expect((await finish(a.call())).status).toBe(200);
    expect(a.sentAt).toEqual([0, 2000]);
    expect(a.onError.mock.calls).toEqual(Array(times).fill([fault]));
  });

  it('that never answers is waited for 250 ms, and reported', async () => {
    const a = worker({ remaining: () => new Promise(() => {}), hold() {} });
    await finish(a.call());
    expect(a.sentAt).toEqual([250]);
    expect(String(a.onError.mock.calls)).toContain('did not answer in 250 ms');
  });

  it('leaves a call with a short totalTimeout the time to be sent', async () => {
    const a = worker({ remaining: () => new Promise(() => {}), hold() {} });
    expect((await finish(a.call({ retry: { totalTimeout: 100 } }))).status).toBe(200);
    expect(a.sentAt).toEqual([50]);
  });

  it('does not delay an abort', async () => {
    const a = worker({ remaining: () => new Promise(() => {}), hold() {} });
    const controller = new AbortController();
    const call = a.call({ signal: controller.signal });
    controller.abort(fault);
    await expect(call).rejects.toBe(fault);
    await vi.runAllTimersAsync();
    expect(a.sentAt).toEqual([]);
  });

  it.each([NaN, -1, Infinity, DAY + 1, '5000', null, {}])(
    'that answers %s holds nobody',
    async (ms) => {
      const a = worker({ remaining: () => ms, hold() {} });
      await finish(a.call());
      expect(a.sentAt).toEqual([0]);
    },
  );

  it('cannot fail a call through an onError that throws', async () => {
    const a = worker({ remaining: throwing, hold() {} });
    a.onError.mockImplementation(throwing);
    expect((await finish(a.call())).status).toBe(200);
    expect(a.onError).toHaveBeenCalledOnce();
  });

  it.each([{}, { remaining() {} }, 'redis'])('is refused at set-up if it is %j', (store) => {
    expect(() => createCooldown({ store } as never)).toThrow(/store takes .*remaining\(\)/);
  });
});
