import { describe, expect, it, vi } from 'vitest';
import {
  BreakerError,
  createBreaker,
  createCooldown,
  createFailover,
  retry,
} from '../../../src/index.js';
import {
  type Answer,
  advance,
  countOf,
  HANG,
  hinted,
  listenTo,
  reset,
  rig,
  settled,
  slow,
  useVirtualTime,
} from '../../support/outage-rig.js';
import { timerCount } from '../../support/virtual-time.js';

useVirtualTime();

const KEY = 'http://a.test';
const isRefused = ({ error }) => error instanceof BreakerError;

function guarded(answer: Parameters<typeof rig>[0], breakerOptions = {}, options = {}) {
  const states: string[] = [];
  const breaker = createBreaker({ onChange: ({ state }) => states.push(state), ...breakerOptions });
  return { breaker, states, ...rig(answer, { breaker, maxRetries: 0, ...options }) };
}

/** A breaker that has just opened, over an origin whose answer can be changed. */
async function opened(breakerOptions = {}, options = {}) {
  const origin = { answer: 503 as Answer };
  const client = guarded(() => origin.answer, breakerOptions, options);
  await client.crowd(20);
  expect(client.breaker.state(KEY)).toBe('open');
  client.sent.length = 0;
  return { origin, ...client };
}

describe('opening', () => {
  it.each([
    ['a 503', 503],
    ['a reset', reset()],
    ['a timeout', HANG],
  ])('opens at the twentieth call that meets %s, and not at the first', async (_, answer) => {
    const { states, call, crowd } = guarded(() => answer, {}, { attemptTimeout: 100 });
    await crowd(19);
    expect(states).toEqual([]);
    await call();
    expect(states).toEqual(['open']);
  });

  it.each([
    [2, ['open']],
    [3, []],
  ])('with %i successes in twenty calls, changes to %j', async (successes, expected) => {
    const { states, every } = guarded(({ call }) => (call < successes ? 200 : 503));
    await every(20, 20);
    expect(states).toEqual(expected);
  });

  it('takes a threshold and a minimum', async () => {
    const settings = { threshold: 0.5, minimum: 4 };
    const { states, every } = guarded(({ call }) => (call < 2 ? 200 : 503), settings);
    await every(20, 4);
    expect(states).toEqual(['open']);
  });

  it.each([404, 429, 501])('is not opened by a %i', async (status) => {
    const { states, crowd } = guarded(() => status, {}, { statuses: [404, 429, 503] });
    await crowd(25);
    expect(states).toEqual([]);
  });

  it("is not opened by one call's retries", async () => {
    const { states, call } = guarded(() => 503, {}, { maxRetries: 30, delay: 1 });
    expect((await call()).sent).toHaveLength(31);
    expect(states).toEqual([]);
  });

  it('is not opened by aborts', async () => {
    const { states, crowd } = guarded(() => HANG, { minimum: 2 });
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 50);
    await crowd(5, { signal: controller.signal });
    expect(states).toEqual([]);
  });

  it('stays closed with a shard down, though its failures all come back first', async () => {
    const { states, crowd } = guarded(({ call }) => (call % 3 ? slow(2000) : 503));
    expect(countOf(await crowd(90), ({ status }) => status === 200)).toBe(60);
    expect(states).toEqual([]);
  });

  it('stays closed through a blip at a busy client', async () => {
    const { states, every } = guarded(({ call }) => (call >= 30 && call < 60 ? 503 : 200));
    await every(5, 70);
    expect(states).toEqual([]);
  });

  it('opens for a client that makes one call a minute', async () => {
    const { states, every } = guarded(() => 503);
    await every(60_000, 20);
    expect(states).toEqual(['open']);
  });

  it('forgets failures after a long lull', async () => {
    const { states, call, crowd } = guarded(() => 503);
    await crowd(19);
    await advance(3_600_000);
    await call();
    expect(states).toEqual([]);
  });

  it('keeps origins apart, and routes too with a key', async () => {
    expect((await (await opened()).call({ url: 'http://b.test/' })).status).toBe(503);
    const { breaker, crowd, call } = guarded(() => 503, {}, { key: ({ url }) => url });
    await crowd(20, { url: `${KEY}/search` });
    expect(breaker.state(`${KEY}/search`)).toBe('open');
    expect((await call({ url: `${KEY}/orders` })).status).toBe(503);
  });
});

describe('while open', () => {
  it('rejects at once, sends nothing and runs no timer', async () => {
    const { call, sent } = await opened();
    const { error, reason, took } = await call();
    expect(error).toBeInstanceOf(BreakerError);
    expect(error).toMatchObject({ code: 'ERR_RETRY_BREAKER', retryAfter: 250 });
    expect([reason, took, sent.length, timerCount()]).toEqual(['breaker', 0, 0, 0]);
  });

  it('hands a call that was under way its last real outcome, with no wait', async () => {
    const { crowd } = guarded(() => 503, {}, { maxRetries: 3 });
    const ended = await crowd(20);
    expect(ended.at(-1)).toMatchObject({ status: 503, reason: 'breaker', took: 10 });
    expect(countOf(ended, ({ status }) => status === 503)).toBe(20);
  });

  it('lets a request skip it', async () => {
    const { call } = await opened();
    expect((await call({ retry: { breaker: false } })).status).toBe(503);
  });

  it.each([2000, 400])('probes at growing gaps of at most %i ms', async (maxOpen) => {
    const { every, sent } = await opened({ maxOpen });
    await every(maxOpen / 16, 80);
    const gaps = sent.slice(1).map(({ time }, at) => time - sent[at].time);
    expect(gaps[0]).toBeLessThan(maxOpen / 2);
    expect(gaps.slice(2)).toEqual([maxOpen, maxOpen, maxOpen]);
  });

  it('sends one probe at a time, and another if that one hangs', async () => {
    const { origin, start, call, states } = await opened();
    origin.answer = HANG;
    await advance(250);
    start();
    await advance(1999);
    origin.answer = 200;
    expect(isRefused(await call())).toBe(true);
    await advance(1);
    expect((await call()).status).toBe(200);
    expect(states).toEqual(['open', 'half-open']);
  });

  it('probes again after a probe is aborted', async () => {
    const { origin, call } = await opened();
    await advance(250);
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 5);
    expect((await call({ signal: controller.signal })).reason).toBeUndefined();
    origin.answer = 200;
    await advance(500);
    expect((await call()).status).toBe(200);
  });

  it('keeps the turn of a probe that a later guard refused', async () => {
    const cooldown = createCooldown();
    await rig(() => hinted(3600), { cooldown }).call();
    const { call } = await opened();
    await advance(250);
    expect((await call({ retry: { cooldown } })).reason).toBe('cooldown');
    expect((await call()).status).toBe(503);
  });

  it('does not refuse a burst that comes minutes later', async () => {
    const { origin, crowd, states } = await opened();
    origin.answer = 200;
    await advance(120_000);
    expect(countOf(await crowd(10), isRefused)).toBe(0);
    expect(states).toEqual(['open', 'closed']);
  });
});

describe('coming back', () => {
  async function halfOpen() {
    const client = await opened();
    client.origin.answer = 200;
    await advance(250);
    await client.call();
    return client;
  }

  it('lets traffic back in a ramp, with no flood', async () => {
    const { crowd, states } = await halfOpen();
    const waves: number[] = [];
    while (waves.length < 5) waves.push(20 - countOf(await crowd(20), isRefused));
    expect(waves).toEqual([2, 4, 8, 16, 20]);
    expect(states).toEqual(['open', 'half-open', 'closed']);
  });

  it('closes after a few calls of a quiet client', async () => {
    const { every, breaker } = await halfOpen();
    expect(countOf(await every(100, 3), isRefused)).toBe(0);
    expect(breaker.state(KEY)).toBe('closed');
  });

  it('opens again after a false dawn, but not for one failure', async () => {
    const { origin, call, every, breaker } = await halfOpen();
    origin.answer = 503;
    await call();
    expect(breaker.state(KEY)).toBe('half-open');
    await every(20, 4);
    expect(breaker.state(KEY)).toBe('open');
  });

  it('is not left stuck by a ramp whose calls hang', async () => {
    const { origin, start, call } = await halfOpen();
    origin.answer = HANG;
    start();
    start();
    origin.answer = 200;
    expect((await call()).error).toMatchObject({ name: 'BreakerError', retryAfter: undefined });
    await advance(1000);
    expect((await call()).status).toBe(200);
  });
});

describe('under retry()', () => {
  const fail = () => Promise.reject(new RangeError('no such row'));
  const run = (operation, options) => settled(retry(operation, options).catch((error) => error));

  it('opens, refuses and recovers', async () => {
    const breaker = createBreaker({ minimum: 2 });
    await run(fail, { breaker });
    expect(await run(fail, { breaker })).toBeInstanceOf(RangeError);
    expect(breaker.state()).toBe('open');
    expect(await run(() => 1, { breaker })).toBeInstanceOf(BreakerError);
    await advance(250);
    expect(await run(() => 1, { breaker })).toBe(1);
  });

  it.each([
    ['closed', { retryOn: TypeError }],
    ['closed', { shouldRetry: async () => false }],
    ['open', { shouldRetry: async () => undefined }],
    ['open', { retryOn: TypeError, shouldRetry: () => true }],
  ])('is %s after an error under %o', async (state, options) => {
    const breaker = createBreaker({ minimum: 1 });
    await run(fail, { breaker, maxRetries: 0, ...options });
    expect(breaker.state()).toBe(state);
  });
});

it('tells onChange the key and the channels only the origin, and survives a throw', async () => {
  const messages = listenTo('state', 'refusal');
  const onChange = vi.fn(() => Promise.reject(new Error('oops')));
  const { call } = guarded(() => 503, { minimum: 1, onChange }, { key: () => 'secret' });
  expect((await call()).status).toBe(503);
  await call();
  expect(onChange.mock.calls).toEqual([[{ key: 'secret', state: 'open', previous: 'closed' }]]);
  expect(messages).toEqual([
    { event: 'state', guard: 'breaker', state: 'open', previous: 'closed', url: KEY },
    expect.objectContaining({ event: 'refusal', reason: 'breaker' }),
  ]);
});

it.each([
  [{ threshold: 50 }, 'threshold takes a share above 0 and up to 1, got 50'],
  [{ threshold: 0 }, 'threshold takes a share'],
  [{ minimum: 1.5 }, 'minimum takes a whole number >= 1'],
  [{ maxOpen: Infinity }, 'maxOpen takes a finite number > 0'],
  [{ onChange: 'log' }, 'onChange takes a function'],
  [{ resetTimeout: 1 }, 'unknown option resetTimeout in options; use maxOpen'],
])('refuses %o', (options, message) => {
  expect(() => createBreaker(options as never)).toThrow(message);
});

it('refuses options in place of a breaker, and a key that is no string', () => {
  expect(() => rig(() => 200, { breaker: {} as never })).toThrow('the result of createBreaker()');
  expect(() => createBreaker().state(new URL(KEY) as never)).toThrow('state() takes a key');
});

it('keeps the keys of retry() apart', async () => {
  const breaker = createBreaker({ minimum: 1 });
  const down = () => Promise.reject(new Error('down'));
  await retry(down, { breaker, key: 'mail', maxRetries: 0 }).catch(() => {});
  expect([breaker.state('mail'), breaker.state()]).toEqual(['open', 'closed']);
  await expect(retry(down, { key: (() => '') as never })).rejects.toThrow('key takes a string');
});

describe('a retry that shouldRetry declines', () => {
  it.each([
    ['ever', () => false],
    ['after two attempts', ({ attempt }) => (attempt >= 2 ? false : undefined)],
  ])('%s is no sign of health, to a breaker or a failover', async (_, shouldRetry) => {
    const breaker = createBreaker();
    await rig(() => 503, { breaker, shouldRetry, delay: 0 }).every(1, 40);
    expect(breaker.state('http://a.test')).not.toBe('closed');

    const failover = createFailover(['http://a.test', 'http://b.test']);
    const { crowd, call } = rig(({ host }) => (host === 'a' ? 503 : 200), {
      failover,
      shouldRetry,
    });
    await crowd(20);
    expect((await call()).hosts).toBe('b');
  });

  it.each([
    ['a later attempt', () => Promise.reject(new Error('down')), ({ attempt }) => attempt < 2],
    ['a timeout', () => new Promise(() => {}), () => false],
  ])('under retry() does not excuse %s', async (_, operation, shouldRetry) => {
    const breaker = createBreaker();
    const options = { breaker, shouldRetry, delay: 0, attemptTimeout: 10 };
    for (let calls = 0; calls < 20; calls++)
      await settled(retry(operation, options).catch(() => {}));
    expect(breaker.state()).toBe('open');
  });
});
