import { describe, expect, it, vi } from 'vitest';
import { wrapFetch } from '../../../src/fetch.js';
import { retryInfo } from '../../../src/index.js';
import { fixRandom, HIGHEST, LOWEST, useFakeClock } from '../../core/support.js';

useFakeClock();

/** Meets `Retry-After` on every attempt; gives the time between the first two. */
async function meet(retryAfter: string, options = {}) {
  const times: number[] = [];
  const fetch = async () => {
    times.push(performance.now());
    return new Response(null, { status: 429, headers: { 'retry-after': retryAfter } });
  };
  const call = wrapFetch(fetch, { maxRetries: 1, ...options })('http://127.0.0.1/');
  await vi.runAllTimersAsync();
  return { gap: times[1] - times[0], info: retryInfo(await call) };
}

describe('the wait after a hint', () => {
  it.each([
    ['the hint, when longer than the backoff', '2', {}, 2000],
    ['the backoff, when longer than the hint', '2', { initialDelay: 5000 }, 5000],
    ['the backoff, after a hint of zero', '0', {}, 200],
    ['the backoff, after junk', '120x', {}, 200],
    ['the hint, whatever maxDelay says', '2', { maxDelay: 10 }, 2000],
    ['the hint, whatever a fixed delay says', '2', { delay: 10 }, 2000],
    ['the hint, whatever a delay function says', '2', { delay: () => 10 }, 2000],
    ['the hint, under full jitter', '2', { jitter: 'full' }, 2000],
  ])('is at the least %s', async (_, retryAfter, options, gap) => {
    fixRandom(LOWEST);
    expect((await meet(retryAfter, options)).gap).toBe(gap);
  });

  it('is spread a little above the hint', async () => {
    fixRandom(HIGHEST);
    const { gap } = await meet('10');
    expect(gap).toBeGreaterThan(10_100);
    expect(gap).toBeLessThanOrEqual(11_000);
  });

  it.each([{ jitter: false }, { jitter: 0 }, { delay: 10 }])(
    'is exact with %o',
    async (options) => {
      fixRandom(HIGHEST);
      expect((await meet('10', options)).gap).toBe(10_000);
    },
  );

  it('is not spread past a totalTimeout that the hint fits in', async () => {
    fixRandom(HIGHEST);
    const { gap } = await meet('10', { totalTimeout: 10_050 });
    expect(gap).toBeGreaterThanOrEqual(10_000);
    expect(gap).toBeLessThan(10_050);
  });

  it.each([
    ['3600', {}, 'retry-after-too-long'],
    ['9999999999', {}, 'retry-after-too-long'],
    ['10', { totalTimeout: 9000 }, 'total-timeout'],
  ])('is not begun for %s with %o', async (seconds, options, reason) => {
    const { info } = await meet(seconds, options);
    expect(info).toEqual({ attempts: 1, waited: 0, reason, retryAfter: Number(seconds) * 1000 });
  });
});
