// Most programs set a timeout, which takes every call off the plain path. So the whole differential
// suite runs again, with one under the options of each test.
import { vi } from 'vitest';
import { matrix } from '../differential/support/matrix.js';

const timed = vi.hoisted(() => (options) => ({ attemptTimeout: 600_000, ...options }));

vi.mock('../../src/axios.js', async (original) => {
  const { attachRetry } = await original();
  return { attachRetry: (api, options) => attachRetry(api, timed(options)) };
});

vi.mock('../../src/undici.js', async (original) => {
  const { retryInterceptor } = await original();
  return { retryInterceptor: (options) => retryInterceptor(timed(options)) };
});

vi.mock('../../src/fetch.js', async (original) => {
  const { wrapFetch, wrapGlobalFetch } = await original();
  return {
    wrapFetch: (first, second) =>
      typeof first === 'function' ? wrapFetch(first, timed(second)) : wrapFetch(timed(first)),
    wrapGlobalFetch: (options) => wrapGlobalFetch(timed(options)),
  };
});

matrix.isWhole = true;
await import('../differential/differential.test.js');
