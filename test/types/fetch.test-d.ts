import { Agent, type Response as UndiciResponse, fetch as undiciFetch } from 'undici';
import { expectTypeOf, it } from 'vitest';
import {
  type FetchLike,
  type HttpRetryOptions,
  type RetryInit,
  type RetryingFetch,
  type RetryOverride,
  wrapFetch,
  wrapGlobalFetch,
} from '../../src/fetch.js';

it('a wrapped global fetch is still a fetch, and takes retry', () => {
  for (const wrapped of [wrapFetch(), wrapFetch({ maxRetries: 1 }), wrapFetch(fetch, {})]) {
    expectTypeOf(wrapped).toEqualTypeOf<RetryingFetch>();
    globalThis.fetch = wrapped;
    expectTypeOf(wrapped('/')).toEqualTypeOf<Promise<Response>>();
    wrapped(new URL('/'), { method: 'PUT', retry: false });
    wrapped(new Request('/'), { retry: 2 });
    wrapped('/', { retry: { shouldRetry: ({ response }) => response?.status === 202 } });
    // @ts-expect-error: not an override
    wrapped('/', { retry: '3' });
    // @ts-expect-error: another library's name
    wrapped('/', { retry: { limit: 3 } });
    // @ts-expect-error: the rest of init is still checked
    wrapped('/', { retry: 1, redirect: 'never' });
    // @ts-expect-error: so is the input
    wrapped(1);
  }
  expectTypeOf<RetryInit['retry']>().toEqualTypeOf<RetryOverride | undefined>();
});

it("a wrapped undici fetch keeps undici's init and response", () => {
  const wrapped = wrapFetch(undiciFetch);
  expectTypeOf(wrapped).toExtend<typeof undiciFetch>();
  expectTypeOf(wrapped('/', { dispatcher: new Agent(), retry: 1 })).toEqualTypeOf<
    Promise<UndiciResponse>
  >();
});

it('a custom fetch keeps its input, init, result and properties', () => {
  type Traced = Response & { traceId: string };
  type Custom = ((path: `/${string}`, init?: { tenant?: string }) => Promise<Traced>) & {
    preconnect(origin: string): void;
  };
  const wrapped = wrapFetch({} as Custom);
  expectTypeOf(wrapped).toExtend<Custom>();
  expectTypeOf(wrapped).toExtend<FetchLike>();
  expectTypeOf(wrapped('/a', { tenant: 'b', retry: true })).toEqualTypeOf<Promise<Traced>>();
  // @ts-expect-error: its own rule for the input
  wrapped('a');
  // @ts-expect-error: its own rule for init
  wrapped('/a', { tenant: 1, retry: true });
});

it('an inline function is typed as a fetch', () => {
  const wrapped = wrapFetch((input, init) => fetch(input, { ...init, keepalive: true }));
  expectTypeOf(wrapped('/', { method: 'PUT', retry: 1 })).toEqualTypeOf<Promise<Response>>();
});

it('a function with no init still takes retry', () => {
  const wrapped = wrapFetch((url: string) => fetch(url));
  expectTypeOf(wrapped('/', { retry: 1 })).toEqualTypeOf<Promise<Response>>();
});

it('a fetch wrapped twice is still one', () => {
  const wrapped = wrapFetch(wrapFetch(fetch));
  expectTypeOf(wrapped('/', { retry: 1 })).toEqualTypeOf<Promise<Response>>();
});

it('wrapFetch() refuses misuse', () => {
  // @ts-expect-error: it gives no response
  wrapFetch(async () => 'text');
  // @ts-expect-error: the options come second
  wrapFetch({}, fetch);
  // @ts-expect-error: per request only
  wrapFetch(fetch, { body: () => '' });
});

it('wrapGlobalFetch() takes nothing that vouches for writes', () => {
  expectTypeOf(wrapGlobalFetch()).toEqualTypeOf<() => void>();
  wrapGlobalFetch({ attemptTimeout: 5000 } satisfies HttpRetryOptions);
  // @ts-expect-error: per request only
  wrapGlobalFetch({ idempotent: true });
  // @ts-expect-error: per request only
  wrapGlobalFetch({ idempotencyKey: true });
  // @ts-expect-error: per request only
  wrapGlobalFetch({ body: () => '' });
});

it('the global fetch has no retry key unless undaunted/global is imported', () => {
  // @ts-expect-error: not opted in
  fetch('/', { retry: 1 });
});
