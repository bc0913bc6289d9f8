import { describe, expect, it, vi } from 'vitest';
import { wrapFetch } from '../../src/fetch.js';
import { createCooldown, retry } from '../../src/index.js';
import { letIoRun, until } from '../support/waits.js';
import { fail } from './support.js';

const answering = (status, headers?) => async () => new Response(null, { status, headers });

const WAITS = {
  'a backoff': (options) => retry(fail, { ...options, delay: 60_000 }),
  'a cool-down': ({ signal, ...options }) =>
    wrapFetch(answering(429, { 'retry-after': '30' }), { ...options, cooldown: createCooldown() })(
      'http://a.test',
      { signal },
    ),
  'a parked retry': ({ signal, ...options }) =>
    wrapFetch(answering(503), { ...options, delay: 0, budget: { burst: 1, perSecond: 0.001 } })(
      'http://a.test',
      { signal },
    ),
};

describe.each(Object.entries(WAITS))('%s', (_, start) => {
  it.each([true, undefined])('under unref: %s', async (unref) => {
    const [set, clear] = [vi.spyOn(globalThis, 'setTimeout'), vi.spyOn(globalThis, 'clearTimeout')];
    const controller = new AbortController();
    const call = start({ unref, totalTimeout: 600_000, signal: controller.signal });
    const running = () =>
      set.mock.results
        .filter((_, at) => set.mock.calls[at][1] > 2000)
        .filter(({ value }) => !clear.mock.calls.flat().includes(value))
        .map(({ value }) => value.hasRef());
    // The first attempt's own timer is gone by then.
    await letIoRun();
    await until(() => running().length);
    const refs = running();
    controller.abort();
    await expect(call).rejects.toThrow();
    expect(new Set(refs)).toEqual(new Set([!unref]));
  });
});
