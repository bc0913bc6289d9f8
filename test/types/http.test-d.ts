import { expectTypeOf, it } from 'vitest';
import {
  type Cooldown,
  CooldownError,
  type CooldownStore,
  createCooldown,
  type HeaderReader,
  type HttpContext,
  type HttpRetryOptions,
  type RequestRetryOptions,
  type RequestView,
  type ResponseView,
  type RetryOverride,
  type SentRequest,
} from '../../src/index.js';

declare function client(options: HttpRetryOptions): void;
declare function request(retry: RetryOverride): void;

it('takes every HTTP option', () => {
  client({
    statuses: [429, 503] as const,
    methods: ['get'] as const,
    idempotent: true,
    idempotencyKey: true,
    maxRetryAfter: 1000,
    maxBufferSize: 1024,
    bufferResponse: true,
    resume: true,
    budget: { burst: 1, perSecond: 1, ratio: 1 },
    cooldown: createCooldown(),
    key: ({ url, headers }) => headers.get('authorization') ?? url,
  });
  client({ statuses: (status) => status > 499, budget: false });
});

it('refuses misuse', () => {
  // @ts-expect-error: a list, even of one
  client({ statuses: 503 });
  // @ts-expect-error: a key of your own goes in the headers
  client({ idempotencyKey: 'mine' });
  // @ts-expect-error: for retry() only
  client({ retryOn: Error });
  // @ts-expect-error: it is on unless false
  client({ budget: true });
  // @ts-expect-error: only createCooldown() makes one
  client({ cooldown: {} });
  // @ts-expect-error: the key is needed at once
  client({ key: async () => 'a' });
});

it('keeps each option to its level', () => {
  expectTypeOf<RetryOverride>().toEqualTypeOf<boolean | number | RequestRetryOptions>();
  request({ body: async () => new Blob(), budget: false });
  // @ts-expect-error: per request only
  client({ body: () => '' });
  // @ts-expect-error: a factory, not a body
  request({ body: 'text' });
  // @ts-expect-error: a request can only opt out
  request({ budget: { burst: 1 } });
});

it('gives callbacks one read-only context', () => {
  expectTypeOf<HttpContext>().toEqualTypeOf<
    Readonly<{
      attempt: number;
      elapsed: number;
      error?: unknown;
      request: SentRequest;
      response?: ResponseView;
    }>
  >();
  expectTypeOf<RequestView>().toEqualTypeOf<
    Readonly<{ method: string; url: string; headers: HeaderReader; body?: string | undefined }>
  >();
  expectTypeOf<HeaderReader>().toEqualTypeOf<{ get(name: string): string | null }>();
  client({
    async shouldRetry({ response }) {
      if (!response) return undefined;
      expectTypeOf(await response.text()).toEqualTypeOf<string>();
      expectTypeOf(await response.json()).toBeUnknown();
      expectTypeOf(await response.json<{ a: 1 }>()).toEqualTypeOf<{ a: 1 } | undefined>();
      return response.status === 202;
    },
  });
  // @ts-expect-error: a network error has no response
  client({ shouldRetry: ({ response }) => response.status === 202 });
});

it('lets beforeRetry change headers and the URL, or nothing', () => {
  client({ beforeRetry() {} });
  client({ async beforeRetry() {} });
  client({ beforeRetry: async () => ({ headers: { authorization: 'new', cookie: null } }) });
  client({ beforeRetry: ({ request }) => ({ headers: new Headers(), url: new URL(request.url) }) });
  client({ beforeRetry: ({ attempt }) => (attempt > 1 ? { url: '/mirror' } : undefined) });
  // @ts-expect-error: the method cannot change
  client({ beforeRetry: () => ({ method: 'GET' }) });
});

it('types the cool-down', () => {
  const store: CooldownStore = { remaining: async () => 0, hold() {} };
  expectTypeOf(createCooldown({ store, onError: console.warn })).toEqualTypeOf<Cooldown>();
  // @ts-expect-error: half a store
  createCooldown({ store: { remaining: () => 0 } });

  const error: unknown = undefined;
  if (error instanceof CooldownError) {
    expectTypeOf(error).toExtend<Error>();
    expectTypeOf<typeof error.code>().toEqualTypeOf<'ERR_RETRY_COOLDOWN'>();
    expectTypeOf(error.retryAfter).toEqualTypeOf<number>();
  }
});
