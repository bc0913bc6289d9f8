// What the limiter says of itself, and how it forgets.
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createCooldown, createLimiter, logRetries } from '../../../src/index.js';
import {
  advance,
  finish,
  hinted,
  rig,
  type Sent,
  slowest,
  useVirtualTime,
  windowed,
} from '../../support/overload-rig.js';
import { fakeOnly } from '../../support/virtual-time.js';

useVirtualTime();

const quota = (remaining: number) => ({
  'x-ratelimit-remaining': `${remaining}`,
  'x-ratelimit-reset': '45',
});

describe('stats()', () => {
  it.each([
    [{ waitingFor: 'hold', pausedFor: 29_910 }, {}, hinted(30)],
    [{ waitingFor: 'hold', pausedFor: 163 }, {}, 429],
    [{ waitingFor: 'quota', pausedFor: 44_910 }, {}, { status: 200, headers: quota(0) }],
    [{ waitingFor: 'rate' }, { limit: 1 }, 200],
    [{ waitingFor: 'concurrency' }, { concurrency: 1 }, { status: 200, takes: 500 }],
  ])('says %o', async (expected, told, answer) => {
    const limiter = createLimiter(told);
    const calls = rig(({ time }) => (time < 100 ? answer : 200), { limiter }).crowd(20);
    await advance(100);
    expect(limiter.stats()).toMatchObject(expected);
    await finish(calls);
    expect(Object.keys(limiter.stats())).toEqual(['queued', 'inFlight', 'rate']);
  });

  it('says when the attempts in flight have taken what was left of a quota', async () => {
    const limiter = createLimiter();
    const origin = ({ call }: Sent) => ({ status: 200, headers: quota(2), takes: call ? 500 : 10 });
    const { crowd } = rig(origin, { limiter });
    await finish(crowd(1));
    const calls = crowd(3);
    await advance(100);
    expect(limiter.stats()).toMatchObject({ queued: 1, waitingFor: 'quota' });
    await finish(calls);
  });
});

it('logs a pause once, however many calls wait', async () => {
  const lines: string[] = [];
  onTestFinished(logRetries((line) => lines.push(line)));
  const origin = ({ time }: Sent) => ({ status: 200, headers: time < 5 ? quota(0) : {} });
  await finish(rig(origin, { limiter: createLimiter() }).crowd(200));
  expect(lines).toEqual([
    'undaunted: http://a.test: the limiter pauses for 45000 ms, as the server asked',
  ]);
});

it('logs a long wait that one refused call has by itself', async () => {
  const lines: string[] = [];
  onTestFinished(logRetries((line) => lines.push(line)));
  const origin = ({ time }: Sent) => (time < 5000 ? 429 : 200);
  const [{ took }] = await finish(rig(origin, { limiter: createLimiter() }).crowd(1));
  const [, ms] = /holds a refused call back for up to (\d+) ms/.exec(lines.at(-1));
  expect(Number(ms)).toBeGreaterThan(took - 3000);
});

describe('what was learned', () => {
  async function taught() {
    const limiter = createLimiter();
    let origin = windowed(5, 429);
    const { crowd } = rig((request) => origin(request), { limiter });
    await finish(crowd(40));
    expect(limiter.stats().rate).toBeLessThan(10);
    origin = () => 200;
    return { limiter, crowd };
  }

  it('is forgotten on clear()', async () => {
    const { limiter, crowd } = await taught();
    limiter.clear();
    expect(slowest(await finish(crowd(100)))).toBeLessThan(100);
  });

  it('lapses after ten minutes without use', async () => {
    const { crowd } = await taught();
    await advance(601_000);
    expect(slowest(await finish(crowd(100)))).toBeLessThan(100);
  });

  it('is nothing, from a client that was not trying to go faster', async () => {
    const limiter = createLimiter();
    const origin = ({ call, attempt }: Sent) => (call % 10 === 5 && attempt < 2 ? hinted(3) : 200);
    const { call } = rig(origin, { limiter });
    for (let made = 0; made < 40; made++) await finish([call(), advance(2000)]);
    expect(limiter.stats().rate).toBe(Infinity);
  });

  it('does not hold up the test that follows one on a fake clock', async () => {
    const limiter = createLimiter({ limit: 1 });
    await advance(500_000);
    await finish(rig(({ attempt }) => (attempt < 2 ? hinted(30) : 200), { limiter }).crowd(1));
    fakeOnly('setTimeout', 'clearTimeout', 'performance', 'Date');
    limiter.clear();
    expect(slowest(await finish(rig(() => 200, { limiter }).crowd(1)))).toBe(10);
  });
});

describe('a refusal of one call', () => {
  it('fails a batch at once if shouldRetry calls it final', async () => {
    const { crowd } = rig(() => 429, { limiter: createLimiter(), shouldRetry: () => false });
    const ended = await finish(crowd(100));
    expect(new Set(ended.map(({ status }) => status))).toEqual(new Set([429]));
    expect(slowest(ended)).toBeLessThan(100);
  });

  it('holds no other call, however often it comes', async () => {
    const options = { limiter: createLimiter(), maxRetries: 5 };
    const { call, crowd } = rig(({ call }) => (call ? 200 : 429), options);
    const oversize = call();
    await advance(3000);
    const others = crowd(60);
    await finish([oversize]);
    expect(slowest(await Promise.all(others))).toBeLessThan(100);
  });
});

it.each([
  ['limiter', createLimiter],
  ['cooldown', createCooldown],
])('ends the hold of a %s that the machine has slept through', async (name, create) => {
  const origin = ({ call }: Sent) => (call ? 200 : hinted(3600));
  const { crowd } = rig(origin, { [name]: create({ maxHold: Infinity }) });
  await finish(crowd(1));
  expect((await finish(crowd(1)))[0].error.retryAfter).toBeGreaterThan(3_500_000);
  vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 8 * 3_600_000);
  expect((await finish(crowd(1)))[0].status).toBe(200);
});
