import { Agent, type Dispatcher, fetch, interceptors, Pool, request } from 'undici';
import { expectTypeOf, it } from 'vitest';
import { type RetryOverride, retryInterceptor } from '../../src/undici.js';

const dispatcher = new Agent().compose(retryInterceptor({ maxRetries: 5 }));

it('composes with any dispatcher', () => {
  expectTypeOf(retryInterceptor()).toEqualTypeOf<Dispatcher.DispatcherComposeInterceptor>();
  new Pool('/').compose([interceptors.redirect(), retryInterceptor()]);
  // @ts-expect-error: it must be called first
  new Agent().compose(retryInterceptor);
  // @ts-expect-error: undici's own name
  retryInterceptor({ statusCodes: [503] });
  // @ts-expect-error: per request only
  retryInterceptor({ body: () => '' });
});

it('types retry on request(), but not on fetch(), which drops it', () => {
  expectTypeOf<Dispatcher.RequestOptions['retry']>().toEqualTypeOf<RetryOverride | undefined>();
  request('/', { dispatcher, retry: 1 });
  dispatcher.request({ path: '/', method: 'PUT', retry: { body: () => 'text' } });
  // @ts-expect-error: not an override
  request('/', { dispatcher, retry: '3' });
  // @ts-expect-error: it would have no effect
  fetch('/', { dispatcher, retry: 1 });
});
