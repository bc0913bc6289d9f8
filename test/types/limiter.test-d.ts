import { expectTypeOf, it } from 'vitest';
import {
  createCooldown,
  createLimiter,
  type HttpRetryOptions,
  type Limiter,
  LimiterError,
  type LimiterStats,
  type LimiterStore,
  type RetryOverride,
  retry,
} from '../../src/index.js';

declare function client(options: HttpRetryOptions): void;
declare function request(retry: RetryOverride): void;

it('takes a limiter in clients, requests and retry()', () => {
  const limiter = createLimiter({ limit: 50, per: 60_000, concurrency: 5, maxQueue: 10 });
  expectTypeOf(limiter).toEqualTypeOf<Limiter>();
  client({ limiter });
  request({ limiter: false, cost: 2, priority: -1 });
  expectTypeOf(retry(() => 1, { limiter, cost: 2 })).toEqualTypeOf<Promise<number>>();
});

it('refuses misuse', () => {
  // @ts-expect-error: milliseconds
  createLimiter({ limit: 1, per: '1s' });
  // @ts-expect-error: only createLimiter() makes one
  client({ limiter: { limit: 10 } });
  // @ts-expect-error: a cool-down is no limiter
  client({ limiter: createCooldown() });
});

it('takes a store with or without take()', () => {
  const store: LimiterStore = { remaining: () => 0, hold() {}, take: (_, { cost }) => cost };
  createLimiter({ limit: 1, store });
  createLimiter({ store: { remaining: () => 0, hold() {} } });
  // @ts-expect-error: it must answer from memory
  expectTypeOf<LimiterStore>({ ...store, take: async () => 0 });
});

it('types the figures and the error', () => {
  expectTypeOf(createLimiter().stats('key')).toEqualTypeOf<LimiterStats>();
  expectTypeOf<Omit<LimiterStats, 'waitingFor' | 'pausedFor'>>().toEqualTypeOf<
    Readonly<{ queued: number; inFlight: number; rate: number }>
  >();

  const error: unknown = undefined;
  if (error instanceof LimiterError) {
    expectTypeOf<typeof error.code>().toEqualTypeOf<'ERR_RETRY_LIMITER'>();
    expectTypeOf(error.retryAfter).toEqualTypeOf<number | undefined>();
  }
});
