import { getEventListeners } from 'node:events';
import { describe, expect, it, vi } from 'vitest';
import { createCooldown, createFailover, createHedge } from '../../src/index.js';
import {
  type Answer,
  advance,
  countOf,
  HANG,
  hinted,
  inTurn,
  listenTo,
  reset,
  rig,
  slow,
  useVirtualTime,
} from '../support/outage-rig.js';
import { timerCount } from '../support/virtual-time.js';

useVirtualTime();

const hedged = (answers: Answer[], options = {}) =>
  rig(inTurn(...answers), { hedge: createHedge({ delay: 50 }), jitter: false, ...options });

const timesOf = ({ sent }) => sent.map(({ time }) => time - sent[0].time);
const isHedged = ({ sent }) => sent.length > 1;
const mirrors = () => createFailover(['http://a.test', 'http://b.test']);

/** A response whose body never ends, and that knows whether it was cancelled. */
function streamed(status: number, takes: number) {
  const cancel = vi.fn();
  return { status, takes, body: new ReadableStream({ cancel }), cancel };
}

describe('the race', () => {
  it('does not begin for a fast answer', async () => {
    expect(await hedged([200]).call()).toMatchObject({ hosts: 'a', info: undefined });
    expect(timerCount()).toBe(0);
  });

  it.each([
    ['the hedge', [HANG, 200], [true, false], [undefined, 200]],
    ['the first attempt', [slow(60), HANG], [false, true], [200, undefined]],
  ])('can be won by %s, and the other is cancelled', async (_, answers, aborted, statuses) => {
    const { sent, info, took } = await hedged(answers).call();
    expect([took, sent.map(({ signal }) => signal?.aborted)]).toEqual([60, aborted]);
    expect(info).toEqual({ attempts: 2, waited: 0 });
    expect(info?.history.map(({ status }) => status)).toEqual(statuses);
    expect(info?.history.map(({ duration }) => duration)).toEqual([60, 10]);
  });

  it.each([
    ['a 503 of the hedge', [slow(300), 503], 300],
    ['a 503 of the first attempt', [slow(55, 503), slow(250)], 300],
    ['a reset', [slow(300), reset()], 300],
    ['a hedge that could not be made', [slow(300), { error: new TypeError('closed') }], 300],
  ])('is not won by %s', async (_, answers, took) => {
    expect(await hedged(answers).call()).toMatchObject({ status: 200, hosts: 'aa', took });
  });

  it('is won by a 404, which needs no retry', async () => {
    expect(await hedged([slow(300), 404]).call()).toMatchObject({ status: 404, took: 60 });
  });

  it('goes on to a retry when the first fails and the hedge could not be made', async () => {
    const { call } = hedged([slow(55, 503), { error: new TypeError('bad') }, 200]);
    expect(await call()).toMatchObject({ status: 200, hosts: 'aaa' });
  });

  it('asks shouldRetry once about each attempt, one at a time', async () => {
    const asked: number[][] = [];
    const shouldRetry = async ({ attempt, elapsed }) => {
      asked.push([attempt, elapsed]);
      await new Promise((resolve) => setTimeout(resolve, 100));
      return attempt === 2;
    };
    await hedged([slow(70), 200], { shouldRetry }).call();
    expect(asked).toEqual([
      [2, 60],
      [1, 160],
    ]);
  });

  it('drops the body of a loser that answered while the winner was judged', async () => {
    const loser = streamed(200, 70);
    const shouldRetry = () => new Promise((resolve) => setTimeout(resolve, 100, false));
    const { info } = await hedged([loser, 204], { shouldRetry }).call();
    expect(loser.cancel).toHaveBeenCalledOnce();
    expect(info?.history.map(({ status }) => status)).toEqual([200, 204]);
  });

  it('does not wait for a loser that ignores its signal, and drops its late body', async () => {
    const loser = { ...streamed(200, 500), deaf: true };
    const { took } = await hedged([loser, 200], { attemptTimeout: 9000 }).call();
    // The one timer is the origin's own.
    expect([took, timerCount()]).toEqual([60, 1]);
    await advance(500);
    expect(loser.cancel).toHaveBeenCalledOnce();
  });

  it.each([
    ['an abort', 'aborted', {}],
    ['the total timeout', 'total-timeout', { totalTimeout: 80 }],
  ])('ends for both at %s, and leaves nothing', async (_, reason, options) => {
    const controller = new AbortController();
    if (reason === 'aborted') setTimeout(() => controller.abort(), 80);
    const onGiveUp = vi.fn();
    const { call } = hedged([HANG], { onGiveUp, ...options });
    const { sent, took } = await call({ signal: controller.signal });
    expect([took, sent.map(({ isOut }) => isOut)]).toEqual([80, [false, false]]);
    expect(onGiveUp.mock.calls).toEqual([[expect.objectContaining({ reason })]]);
    expect([timerCount(), getEventListeners(controller.signal, 'abort')]).toEqual([0, []]);
  });

  it('ends for both when a callback throws', async () => {
    const answer = streamed(200, 10);
    const shouldRetry = () => Promise.reject(new Error('oops'));
    const { reason, sent } = await hedged([HANG, answer], { shouldRetry }).call();
    expect([reason, sent[0].isOut, timerCount()]).toEqual(['callback-error', false, 0]);
    expect(answer.cancel).toHaveBeenCalledOnce();
  });
});

describe('when both fail', () => {
  it.each([1, 2, 3])('they share one retry loop, and maxRetries: %i', async (maxRetries) => {
    const hedge = createHedge({ delay: 50, maxLoad: 1 });
    const { sent, reason, info } = await hedged([slow(100, 503)], { hedge, maxRetries }).call();
    expect([sent.length, info?.attempts]).toEqual([maxRetries + 1, maxRetries + 1]);
    expect(reason).toBe('exhausted');
  });

  it.each([
    ['earlier', [slow(100, 503), hinted(5)], 5060],
    ['later', [{ ...hinted(5), takes: 100 }, hinted(1)], 5100],
  ])('the retry honours the hint of the %s answer', async (_, answers, time) => {
    expect(timesOf(await hedged([...answers, 200]).call())).toEqual([0, 50, time]);
  });

  it('a hint binds only the endpoint that gave it', async () => {
    const ended = await hedged([slow(100, 503), hinted(5), 200], { failover: mirrors() }).call();
    expect([ended.hosts, timesOf(ended)]).toEqual(['aba', [0, 50, 300]]);
  });
});

describe('what is hedged', () => {
  const stream = () => new Blob(['data']).stream();
  it.each([
    [true, 'HEAD', {}],
    [true, 'OPTIONS', {}],
    [true, 'QUERY', {}, () => 'data'],
    [true, 'POST', { idempotent: true }, () => 'data'],
    [false, 'POST', {}],
    [false, 'POST', { idempotencyKey: true }],
    [false, 'PUT', {}],
    [false, 'DELETE', {}],
    [false, 'GET', { idempotent: false }],
    [false, 'GET', { methods: ['PUT'] }],
    [false, 'GET', { maxRetries: 0 }],
    [false, 'GET', { hedge: false }],
    [false, 'QUERY', {}, stream],
    [false, 'QUERY', { body: stream }],
  ])('is %s for %s with %o', async (expected, method, retry, body = undefined) => {
    const ended = await hedged([slow(100)]).call({ method, retry, body: body?.() });
    expect([ended.status, isHedged(ended)]).toEqual([200, expected]);
  });
});

describe('with guards', () => {
  it('goes to the next endpoint, and says so with no secrets', async () => {
    const messages = listenTo('hedge');
    const { call } = hedged([HANG, 200], { failover: mirrors() });
    const init = { url: 'http://a.test/x?token=secret', headers: { authorization: 'secret' } };
    expect((await call(init)).sent[1].headers.has('authorization')).toBe(false);
    const request = { client: 'fetch', method: 'GET', url: 'http://b.test/x' };
    expect(messages).toEqual([{ event: 'hedge', ...request, attempt: 2, elapsed: 50, delay: 50 }]);
  });

  it('is skipped while a cool-down holds, and the first attempt runs on', async () => {
    const { start, call } = hedged([hinted(30), slow(100)], { cooldown: createCooldown() });
    start({ retry: false });
    expect(await call()).toMatchObject({ status: 200, hosts: 'a', took: 100 });
    expect(timerCount()).toBe(0);
  });
});

describe('how many', () => {
  it('add at most maxLoad and one, and a call with none still succeeds', async () => {
    const ended = await hedged([slow(100)]).every(200, 51);
    expect(countOf(ended, isHedged)).toBe(6);
    expect(countOf(ended, ({ status }) => status === 200)).toBe(51);
  });

  it('can be saved up only for a small burst', async () => {
    const hedge = createHedge({ delay: 50, maxLoad: 1 });
    const { crowd } = rig(({ call }) => (call < 30 ? 200 : slow(100)), { hedge });
    await crowd(30);
    expect(countOf(await crowd(30), isHedged)).toBe(10);
  });

  it('are none until twenty attempts are timed, and failures do not count', async () => {
    const answers = [...Array(19).fill(200), 404, slow(500), slow(500), HANG, 200];
    const { crowd, call } = hedged(answers, { hedge: createHedge({ quantile: 0.5 }) });
    await crowd(20);
    expect(timesOf(await call())).toEqual([0]);
    expect(timesOf(await call())).toEqual([0, 11]);
  });

  it('follow the quantile, which cancelled losers do not drag down', async () => {
    const hedge = createHedge({ quantile: 0.8, maxLoad: 1 });
    const { every } = rig(({ attempt }) => slow(attempt > 1 ? 1 : Math.random() * 1000), { hedge });
    const share = countOf(await every(1000, 120), isHedged) / 120;
    expect(share).toBeGreaterThan(0.1);
    expect(share).toBeLessThan(0.3);
  });
});

it.each([
  [{ delay: -1 }, 'delay takes a finite number >= 0, got -1'],
  [{ quantile: 95 }, 'quantile takes a share above 0 and below 1, got 95'],
  [{ quantile: 1 }, 'quantile takes a share'],
  [{ maxLoad: 0 }, 'maxLoad takes a share above 0 and up to 1'],
  [{ delay: 1, quantile: 0.5 }, 'use delay or quantile, not both'],
  [{ after: 1 }, 'unknown option after'],
])('refuses %o', (options, message) => {
  expect(() => createHedge(options as never)).toThrow(message);
});

it('refuses true in place of a hedge', () => {
  expect(() => rig(() => 200, { hedge: true as never })).toThrow('the result of createHedge()');
});
