import { expectTypeOf, it } from 'vitest';
import '../../src/global.js';
import { type RetryOverride, wrapFetch } from '../../src/fetch.js';

it('the global fetch takes retry', () => {
  expectTypeOf<RequestInit['retry']>().toEqualTypeOf<RetryOverride | undefined>();
  expectTypeOf(fetch('/', { retry: false })).toEqualTypeOf<Promise<Response>>();
  fetch('/', { method: 'POST', retry: { idempotencyKey: true } });
  // @ts-expect-error: not an override
  fetch('/', { retry: '3' });
});

it('a wrapped fetch still does', () => {
  wrapFetch()('/', { retry: { shouldRetry: ({ response }) => response?.status === 202 } });
  // @ts-expect-error: another library's name
  wrapFetch()('/', { retry: { limit: 3 } });
});
