import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { wrapFetch, wrapGlobalFetch } from '../../src/fetch.js';
import { createCooldown } from '../../src/index.js';

const URL = 'http://127.0.0.1/';

beforeEach(() => {
  vi.useFakeTimers();
});
afterEach(() => {
  vi.useRealTimers();
});

const stub = (status = 503, headers = {}) =>
  vi.fn(async () => new Response(null, { status, headers }));

async function finish(call: Promise<Response>) {
  await vi.runAllTimersAsync();
  return call;
}

/** How many requests one call makes. */
async function hits(client, retry?, { status = 503, method = 'GET', headers = {} } = {}) {
  const fetch = stub(status, headers);
  await finish(wrapFetch(fetch, client)(URL, { method, retry }));
  return fetch.mock.calls.length;
}

/** The error that a call rejects with, having sent nothing. */
async function refusal(retry) {
  const fetch = stub();
  const error = await wrapFetch(fetch)(URL, { retry }).catch((error) => error);
  expect(fetch).not.toHaveBeenCalled();
  return error;
}

describe('the retry key', () => {
  it.each([
    [undefined, 3],
    [true, 3],
    [{}, 3],
    [false, 1],
    [0, 1],
    [1, 2],
    [5, 6],
    [{ maxRetries: 0 }, 1],
    [{ maxRetries: undefined, maxAttempts: undefined }, 3],
  ])('as %o, over maxRetries: 2, makes %d requests', async (retry, expected) => {
    expect(await hits({ maxRetries: 2 }, retry)).toBe(expected);
  });

  it.each([
    [{ maxRetries: 5 }, { maxAttempts: 2 }, 2],
    [{ maxRetries: 0 }, { maxAttempts: 3 }, 3],
    [{ maxRetries: 5 }, { maxAttempts: 2, maxRetries: undefined }, 2],
    [{ maxAttempts: 2 }, { maxRetries: 5 }, 6],
    [{ maxAttempts: 2 }, 5, 6],
    [{ maxAttempts: 5 }, false, 1],
    [{ maxAttempts: 5 }, { maxRetries: undefined }, 5],
    [{ maxRetries: 0 }, true, 1],
  ])('lets the later limit win: %o, then %o', async (client, retry, expected) => {
    expect(await hits(client, retry)).toBe(expected);
  });

  it.each([9, true])('as %o makes nothing else transient or safe', async (retry) => {
    expect(await hits({}, retry, { status: 404 })).toBe(1);
    expect(await hits({}, retry, { method: 'POST' })).toBe(1);
  });

  it('sends once on false, whatever shouldRetry says', async () => {
    expect(await hits({ shouldRetry: () => true }, false)).toBe(1);
  });

  it.each([
    [{ factor: 3 }, [10, 30, 90]],
    [{ initialDelay: undefined, jitter: undefined, onRetry: undefined }, [10, 20, 40]],
    [{ initialDelay: 0 }, [0, 0, 0]],
    [2, [10, 20]],
  ])('as %o changes only what it names', async (retry, expected) => {
    const delays: number[] = [];
    const onRetry = ({ delay }) => delays.push(delay);
    await hits({ initialDelay: 10, jitter: false, onRetry }, retry);
    expect(delays).toEqual(expected);
  });

  it.each([
    [{ statuses: [404] }, undefined, { status: 404 }, 4],
    [{ statuses: [404] }, undefined, { status: 503 }, 1],
    [{ statuses: [404] }, { statuses: [410] }, { status: 404 }, 1],
    [{ statuses: [] }, { statuses: (status) => status === 410 }, { status: 410 }, 4],
    [{ methods: [' post '] }, undefined, { method: 'POST' }, 4],
    [{ methods: ['GET'] }, { methods: ['POST'] }, { method: 'GET' }, 1],
    [{ idempotent: true }, { idempotent: undefined }, { method: 'POST' }, 4],
    [{ idempotent: true }, { idempotent: false }, { method: 'GET' }, 1],
    [{ idempotencyKey: true }, {}, { method: 'POST' }, 4],
    [{ idempotencyKey: true }, { idempotencyKey: false }, { method: 'POST' }, 1],
    [{}, undefined, { headers: { 'retry-after': '60' } }, 4],
    [{}, undefined, { headers: { 'retry-after': '61' } }, 1],
    [{}, { maxRetryAfter: Infinity }, { headers: { 'retry-after': '61' } }, 4],
    [{ maxRetryAfter: 5000 }, { maxRetryAfter: 0 }, { headers: { 'retry-after': '1' } }, 1],
  ])('layers %o under %o for %o', async (client, retry, exchange, expected) => {
    expect(await hits(client, retry, exchange)).toBe(expected);
  });

  it("replaces the client's callback", async () => {
    const [theirs, ours] = [vi.fn(), vi.fn()];
    await hits({ onGiveUp: theirs }, { onGiveUp: ours });
    expect([theirs.mock.calls.length, ours.mock.calls.length]).toEqual([0, 1]);
  });

  it('touches neither the objects it was given nor the next call', async () => {
    const fetch = stub();
    const wrapped = wrapFetch(fetch, Object.freeze({ maxRetries: 2 }));
    await finish(wrapped(URL, Object.freeze({ retry: Object.freeze({ maxAttempts: 1 }) })));
    await finish(wrapped(URL));
    expect(fetch).toHaveBeenCalledTimes(1 + 3);
  });

  it.each([
    [-1, RangeError, 'maxRetries takes'],
    [1.5, RangeError, 'maxRetries takes'],
    [Number.NaN, RangeError, 'maxRetries takes'],
    ['3', TypeError, 'retry takes'],
    [null, TypeError, 'retry takes'],
    [() => true, TypeError, 'retry takes'],
    [[503], TypeError, 'takes an object'],
  ])('as %o is a rejection before anything is sent', async (retry, type, message) => {
    const error = await refusal(retry);
    expect(error).toBeInstanceOf(type);
    expect(error.message).toContain(message);
  });
});

describe('a bad option', () => {
  async function expectRefused(options, type, message) {
    expect(() => wrapFetch(stub(), options)).toThrow(type);
    expect(() => wrapFetch(options)).toThrow(message);
    expect(() => wrapGlobalFetch(options)).toThrow(message);
    const error = await refusal(options);
    expect(error).toBeInstanceOf(type);
    expect(error.message).toMatch(message);
  }

  it.each([
    ['statuses', [503, '503', ['503'], [99], [1000], [500.5], [[500, 599]], new Set([503])]],
    ['methods', ['GET', [''], ['GET, PUT'], [1]]],
    ['idempotent', ['true', 1]],
    ['idempotencyKey', ['my-key', () => 'my-key']],
    ['maxRetryAfter', ['60s', false]],
    ['beforeRetry', [{ headers: {} }]],
    ['body', ['text']],
    ['maxBufferSize', ['1mb']],
    ['bufferResponse', [1]],
    ['resume', ['yes']],
    ['budget', [true, 100, [], null]],
    ['cooldown', [true, {}, createCooldown]],
    ['key', ['api']],
  ])('%s of the wrong type is refused at set-up and per request', async (name, values) => {
    for (const value of values) await expectRefused({ [name]: value }, TypeError, `${name} takes`);
  });

  it.each(['maxRetryAfter', 'maxBufferSize', 'maxRetries', 'totalTimeout'])(
    '%s out of range is a RangeError',
    async (name) => {
      await expectRefused({ [name]: -1 }, RangeError, `${name} takes`);
    },
  );

  it('points a key given as idempotencyKey to the header', async () => {
    expect((await refusal({ idempotencyKey: 'order-1' })).message).toMatch(
      /Idempotency-Key header$/,
    );
  });

  it('is maxRetries beside maxAttempts in one object', async () => {
    await expectRefused({ maxRetries: 1, maxAttempts: 2 }, TypeError, /maxRetries.*maxAttempts/);
  });

  it.each([
    ['retries', 'maxRetries'],
    ['limit', 'maxRetries'],
    ['retry', 'maxRetries'],
    ['minTimeout', 'initialDelay'],
    ['timeoutFactor', 'factor'],
    ['backoffLimit', 'maxDelay'],
    ['retryDelay', 'delay'],
    ['retryCondition', 'shouldRetry.*successes too'],
    ['shouldResetTimeout', 'totalTimeout for false'],
    ['validateResponse', 'shouldRetry$'],
    ['maxRetryDelay', 'maxDelay$'],
    ['backoffType', 'factor or delay$'],
    ['retryOn', 'statuses'],
    ['statusCodes', 'statuses'],
    ['httpMethodsToRetry', 'methods'],
    ['signal', "each request's own signal"],
    ['coolDown', 'cooldown$'],
  ])('%s is answered with %s', async (theirs, ours) => {
    await expectRefused({ [theirs]: 1 }, TypeError, new RegExp(`option ${theirs} .*use ${ours}`));
  });

  it.each([
    [{ burst: 0 }, 'burst takes'],
    [{ perSecond: -1 }, 'perSecond takes'],
    [{ ratio: '10%' }, 'ratio takes'],
    [{ tokens: 5 }, 'unknown option tokens in budget'],
  ])('inside budget: %o is named', (budget, message) => {
    expect(() => wrapFetch({ budget })).toThrow(message);
  });

  it('cannot be slipped in after set-up', async () => {
    const options = { maxRetries: 1 };
    const fetch = stub();
    const wrapped = wrapFetch(fetch, options);
    options.maxRetries = -1;
    await finish(wrapped(URL));
    expect(fetch).toHaveBeenCalledTimes(2);
  });
});

describe('options for one level only', () => {
  it('takes body from a request, but not from a client', async () => {
    const body = vi.fn(() => 'text');
    expect(() => wrapFetch({ body })).toThrow(/body takes .*one request/);
    expect(() => wrapGlobalFetch({ body })).toThrow(/body takes .*one request/);
    expect(await hits({}, { body }, { method: 'PUT' })).toBe(4);
    expect(body).toHaveBeenCalledTimes(4);
  });

  it('lets a request opt out of the budget, but not set one', async () => {
    expect((await refusal({ budget: { burst: 5 } })).message).toContain('budget takes only false');
    const client = { budget: { burst: 1, perSecond: 0, ratio: 0 } };
    expect(await hits(client)).toBe(2);
    expect(await hits(client, { budget: false })).toBe(4);
  });

  it.each(['idempotent', 'idempotencyKey'])(
    'takes %s under wrapGlobalFetch per request only',
    async (name) => {
      const fetch = stub();
      vi.stubGlobal('fetch', fetch);
      expect(() => wrapGlobalFetch({ [name]: true })).toThrow(TypeError);
      expect(() => wrapGlobalFetch({ [name]: true })).toThrow(new RegExp(`${name} .*one request`));
      expect(globalThis.fetch).toBe(fetch);

      onTestFinished(wrapGlobalFetch({ [name]: undefined }));
      await finish(globalThis.fetch(URL, { method: 'POST', retry: { [name]: true } }));
      expect(fetch).toHaveBeenCalledTimes(4);
    },
  );

  it('keeps the installed policy when its replacement is refused', async () => {
    const fetch = stub();
    vi.stubGlobal('fetch', fetch);
    onTestFinished(wrapGlobalFetch({ maxRetries: 1 }));
    expect(() => wrapGlobalFetch({ maxRetries: -1 })).toThrow(RangeError);
    await finish(globalThis.fetch(URL));
    expect(fetch).toHaveBeenCalledTimes(2);
  });
});

describe('a promise where a value belongs', () => {
  const rejects = async () => Promise.reject(new Error('no plan'));

  it.each([
    [{ perRequest: rejects }, /the result of perRequest takes .* got Promise/],
    [{ key: rejects, cooldown: createCooldown() }, /the result of key takes a string, got Promise/],
    [{ perRequest: () => ({ cost: rejects() }) }, /cost takes .* got Promise/],
  ])('fails the call, and leaves no rejection unhandled: %o', async (options, message) => {
    vi.useRealTimers();
    const unhandled = vi.fn();
    process.on('unhandledRejection', unhandled);
    onTestFinished(() => void process.off('unhandledRejection', unhandled));
    await expect(wrapFetch(stub(200), options)(URL)).rejects.toThrow(message);
    await new Promise((resolve) => setImmediate(resolve));
    expect(unhandled).not.toHaveBeenCalled();
  });
});
