import { describe, expect, it } from 'vitest';
import { BreakerError, createBreaker, createCooldown, createFailover } from '../../../src/index.js';
import {
  type Answer,
  advance,
  countOf,
  HANG,
  hinted,
  inTurn,
  listenTo,
  rig,
  settled,
  useVirtualTime,
} from '../../support/outage-rig.js';
import { timerCount } from '../../support/virtual-time.js';

useVirtualTime();

const [A, B, C] = ['http://a.test', 'http://b.test', 'http://c.test'];
const WRITE = { method: 'POST' };

/** `answers` holds each host's answer, and can be changed. */
function mirrored(answers: Record<string, Answer>, options = {}, endpoints = [A, B]) {
  const failover = createFailover(endpoints);
  const client = rig(({ host }) => answers[host] ?? 200, { failover, jitter: false, ...options });
  return { answers, ...client };
}

const timesOf = ({ sent }) => sent.map(({ time }) => time - sent[0].time);

describe('a retry', () => {
  it('tries each endpoint with no wait, and only then backs off', async () => {
    const ended = await mirrored({ a: 503, b: 503, c: 503 }, {}, [A, B, C]).call();
    expect([ended.hosts, timesOf(ended)]).toEqual(['abca', [0, 10, 20, 230]]);
  });

  it('starts at the first endpoint, whichever was addressed', async () => {
    expect((await mirrored({}).call({ url: `${B}/` })).hosts).toBe('a');
  });

  it.each([202, 401])('that shouldRetry wants after a %i stays, and backs off', async (status) => {
    const shouldRetry = ({ response }) => response.status === status || undefined;
    const failover = createFailover([A, B]);
    const ended = await rig(inTurn(503, status, 200), { failover, shouldRetry, delay: 50 }).call();
    expect([ended.hosts, timesOf(ended)]).toEqual(['abb', [0, 10, 70]]);
  });

  it('moves on from a 404 that is listed in statuses', async () => {
    expect((await mirrored({ a: 404 }, { statuses: [404] }).call()).hosts).toBe('ab');
  });

  it('follows beforeRetry out of the list, and leaves the request alone there', async () => {
    const { call } = mirrored({ a: 503 }, { beforeRetry: () => ({ url: `${C}/x` }) });
    expect((await call()).hosts).toBe('ac');
  });
});

describe('health', () => {
  it('stops calls from paying for a dead primary, with no pings, and returns to it', async () => {
    const { answers, crowd, every } = mirrored({ a: HANG }, { attemptTimeout: 100 });
    await crowd(20);
    expect(timerCount()).toBe(0);
    const outage = await every(500, 40);
    expect(countOf(outage, ({ status }) => status === 200)).toBe(40);
    expect(countOf(outage, ({ hosts }) => hosts !== 'b')).toBeLessThanOrEqual(6);
    answers.a = 200;
    const after = await every(500, 16);
    expect(after.slice(11).map(({ hosts }) => hosts)).toEqual(Array(5).fill('a'));
  });

  it('retries at the healthy endpoint and not at a dead one', async () => {
    const { answers, crowd, call } = mirrored({ a: 503 });
    await crowd(20);
    answers.b = 503;
    expect((await call({ retry: 1 })).hosts).toBe('bb');
  });

  it('still tries endpoints when all are down, and takes the first success as a sign', async () => {
    const { answers, crowd, call } = mirrored({ a: 503, b: 503 }, { maxRetries: 1, delay: 1 });
    await crowd(20);
    answers.b = 200;
    expect([(await call()).hosts, (await call()).hosts]).toEqual(['ab', 'b']);
  });

  it('risks few writes as probes, and yet returns to the primary', async () => {
    const { answers, crowd, every } = mirrored({ a: 503 });
    await crowd(20);
    expect(countOf(await every(1000, 40, WRITE), ({ status }) => status !== 200)).toBe(1);
    answers.a = 200;
    expect((await every(1000, 25, WRITE)).at(-1)?.hosts).toBe('a');
  });

  it('is kept per key', async () => {
    const { call } = mirrored({ a: hinted(3600) }, { key: ({ url }) => new URL(url).pathname });
    const hostsOf = async (path: string) => (await call({ url: A + path })).hosts;
    expect([await hostsOf('/x'), await hostsOf('/x'), await hostsOf('/y')]).toEqual([
      'ab',
      'b',
      'ab',
    ]);
  });
});

describe('a hint', () => {
  it('binds only its endpoint, and later calls too', async () => {
    const { answers, call } = mirrored({ a: hinted(30) });
    expect(await call()).toMatchObject({ status: 200, hosts: 'ab', took: 20 });
    answers.a = 200;
    expect((await call()).hosts).toBe('b');
    await advance(30_000);
    expect((await call()).hosts).toBe('a');
  });

  it('is checked by one call every ten minutes, however long it is', async () => {
    const { answers, call, crowd } = mirrored({ a: hinted(1e9) });
    await call();
    await advance(600_000);
    expect((await crowd(3)).map(({ hosts }) => hosts)).toEqual(['ab', 'b', 'b']);
    answers.a = 200;
    await advance(600_000);
    expect([(await call()).hosts, (await call()).hosts]).toEqual(['a', 'a']);
  });

  it('of each endpoint is honoured, and the shortest is waited for', async () => {
    const ended = await mirrored({ a: hinted(5), b: hinted(2) }).call();
    expect([ended.hosts, timesOf(ended)]).toEqual(['abbb', [0, 10, 2020, 4030]]);
  });

  it('makes a new call wait if every endpoint has given one', async () => {
    const messages = listenTo('wait');
    const { answers, call } = mirrored({ a: hinted(5), b: hinted(2) });
    await call({ retry: 1 });
    answers.b = 200;
    expect(await call()).toMatchObject({ hosts: 'b', took: 2010 });
    expect(messages).toEqual([expect.objectContaining({ guard: 'failover' })]);
  });

  it('that is being waited for gives way to an abort', async () => {
    const { call, start } = mirrored({ a: hinted(5), b: hinted(5) });
    await call({ retry: 1 });
    const controller = new AbortController();
    const waiting = start({ signal: controller.signal });
    await advance(5);
    controller.abort();
    expect(await settled(waiting)).toMatchObject({ hosts: '', took: 5 });
    expect(timerCount()).toBe(0);
  });

  it('ends the call if all are too long, and a new call gets a real answer', async () => {
    const { call } = mirrored({ a: hinted(7200), b: hinted(3600) });
    expect(await call()).toMatchObject({ hosts: 'ab', reason: 'retry-after-too-long' });
    expect(await call()).toMatchObject({ hosts: 'b', status: 429 });
  });

  it('on a 500 binds that call alone', async () => {
    const { call } = mirrored({ a: hinted(30, 500), b: 503 });
    expect([(await call()).hosts, (await call()).hosts]).toEqual(['abbb', 'abbb']);
  });

  it('on a success whose quota is used up sends the next call elsewhere', async () => {
    const headers = { 'ratelimit-remaining': '0', 'ratelimit-reset': '30' };
    const { call } = mirrored({ a: { status: 200, headers } });
    expect([(await call()).hosts, (await call()).hosts]).toEqual(['a', 'b']);
  });
});

describe('a write', () => {
  const keyed = { ...WRITE, retry: { idempotencyKey: true } };

  it('that may have been applied is not sent again', async () => {
    const ended = await mirrored({ a: 503 }).call(WRITE);
    expect(ended).toMatchObject({ hosts: 'a', reason: 'unsafe-method' });
  });

  it('with a key moves if it was turned away, and stays once it may have been applied', async () => {
    const ended = await mirrored({ a: 429, b: 503 }).call(keyed);
    expect([ended.hosts, timesOf(ended)]).toEqual(['abbb', [0, 10, 220, 630]]);
  });

  it('stays though its breaker opens', async () => {
    const { call } = mirrored({ a: 503 }, { breaker: createBreaker({ minimum: 1 }) });
    expect(await call(keyed)).toMatchObject({ hosts: 'a', reason: 'breaker' });
  });

  it('is not taken by beforeRetry from the endpoint that has it, nor into the list', async () => {
    const endpoints = [`${B}/v1`, `${A}/v1`];
    const moving = (from: string, to: string) =>
      mirrored({ a: 503, b: 503 }, { beforeRetry: () => ({ url: to }) }, endpoints).call({
        ...keyed,
        url: A + from,
      });
    expect(await moving('/v1', '/old')).toMatchObject({ hosts: 'b', reason: 'unsafe-method' });
    expect((await moving('/old', '/v1')).hosts).toBe('aaaa');
  });
});

describe('with other guards', () => {
  /** A breaker that another client has opened for these origins. */
  async function openFor(...urls: string[]) {
    const breaker = createBreaker({ minimum: 1, maxOpen: 1e6 });
    for (const url of urls) await rig(() => 503, { breaker }).call({ url });
    return breaker;
  }

  it('passes over an endpoint whose breaker is open, and rejects if all are', async () => {
    expect((await mirrored({}, { breaker: await openFor(A) }).call()).hosts).toBe('b');
    const { error } = await mirrored({}, { breaker: await openFor(A, B) }).call();
    expect(error).toBeInstanceOf(BreakerError);
  });

  it.each([
    ['its backoff', 429, 210],
    ['the hint', hinted(2), 2010],
  ])('waits out %s when a refusal sends a retry back', async (_, a, time) => {
    const ended = await mirrored({ a }, { breaker: await openFor(B), maxRetries: 1 }).call();
    expect([ended.hosts, timesOf(ended)]).toEqual(['aa', [0, time]]);
  });

  it('is not held by the cool-down of the endpoint that it leaves', async () => {
    const { call } = mirrored({ a: hinted(30) }, { cooldown: createCooldown() });
    expect([(await call()).took, (await call()).took]).toEqual([20, 10]);
  });
});

describe('headers', () => {
  const headers = { authorization: 'mine', cookie: 'mine', accept: 'mine' };
  const seen = async (endpoints, options = {}, init = {}) => {
    const { call } = rig(() => 503, { failover: createFailover(endpoints, options) });
    const { sent } = await call({ headers, ...init });
    const names = ['authorization', 'cookie', 'accept', 'x-own'];
    return sent.map((request) => names.map((name) => request.headers.get(name) ?? '-').join(' '));
  };

  it('keep credentials for the addressed origin, and each endpoint’s own to itself', async () => {
    const own = (url: string, name: string) => ({ url, headers: { 'X-Own': name } });
    expect(await seen([own(B, 'b'), A, own(C, 'c')])).toEqual([
      '- - mine b',
      'mine mine mine -',
      '- - mine c',
      '- - mine b',
    ]);
  });

  it('share credentials if told to, under those of the endpoint', async () => {
    const b = { url: B, headers: { authorization: 'b', accept: null } };
    const sent = await seen([A, b, C], { shareCredentials: true });
    expect(sent.slice(1, 3)).toEqual(['b mine - -', 'mine mine mine -']);
  });

  it('keep a token from beforeRetry for the addressed origin', async () => {
    const retry = { beforeRetry: () => ({ headers: { authorization: 'fresh' } }) };
    const sent = await seen([A, B], {}, { retry });
    expect(sent.slice(1, 3)).toEqual(['- - mine -', 'fresh mine mine -']);
  });
});

it.each([
  [`${A}/v1/beta/x?y=/v1`, `${B}/x?y=/v1`],
  [`${A}/v1//c.test/x`, `${B}//c.test/x`],
  ['http://ann:secret@a.test/v1/x', `${B}/x`],
  [`${A}:80/v1`, `${B}/`],
  [`${A}/v1/../admin`, `${A}/v1/../admin`],
  ['https://a.test/v1', 'https://a.test/v1'],
])('sends %s to %s', async (url, expected) => {
  const { sent } = await mirrored({}, {}, [B, `${A}/v1`, `${A}/v1/beta`]).call({ url });
  expect(sent[0].url).toBe(expected);
});

it('publishes changes of state with the base URL alone', async () => {
  const messages = listenTo('state');
  await mirrored({ a: hinted(1, 503) }).crowd(20, { url: `${A}/x?token=secret` });
  const common = { event: 'state', guard: 'failover', url: A };
  expect(messages).toEqual([
    { ...common, state: 'held', retryAfter: 1000 },
    { ...common, state: 'open', previous: 'closed' },
  ]);
});

it.each([
  [A, 'takes a list of one or more base URLs'],
  [[], 'takes a list of one or more base URLs'],
  [[A, undefined], 'endpoints[1] takes a URL or { url, headers }, got undefined'],
  [['localhost:8080'], 'endpoints[0] needs a URL that starts with http'],
  [[{ uri: A }], 'unknown option uri in endpoints[0]'],
  [['http://ann:secret@a.test'], 'has a user or password'],
  [[`${A}?key=secret`], 'has a query or fragment'],
  [[{ url: A, headers: 'secret' }], 'takes an object as its headers'],
  [[{ url: A, headers: { 'key: secret': '' } }], 'name is not valid'],
  [[{ url: A, headers: { key: 'secret\nx' } }], 'one line of text, or null, as its header key'],
  [[{ url: A, headers: { key: undefined } }], 'as its header key'],
])('refuses %j, and prints no secret', (endpoints, message) => {
  expect(() => createFailover(endpoints as never)).toThrow(message);
  expect(() => createFailover(endpoints as never)).not.toThrow('secret');
});

it('refuses bad options, and a list in place of a failover', () => {
  expect(() => createFailover([A], { shareCredentials: 1 as never })).toThrow('true or false');
  expect(() => rig(() => 200, { failover: [A] as never })).toThrow('result of createFailover()');
});
