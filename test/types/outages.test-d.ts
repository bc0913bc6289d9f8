import { expectTypeOf, it } from 'vitest';
import {
  BreakerError,
  type BreakerState,
  createBreaker,
  createFailover,
  createHedge,
  type Endpoint,
  type HttpRetryOptions,
  type RetryOverride,
  retry,
} from '../../src/index.js';

declare function client(options: HttpRetryOptions): void;
declare function request(retry: RetryOverride): void;

const breaker = createBreaker({ threshold: 0.5, minimum: 5, maxOpen: undefined });
const hedge = createHedge({ quantile: 0.99, maxLoad: 0.05 });
const endpoints: readonly Endpoint[] = [
  'https://a.test',
  new URL('https://b.test'),
  { url: 'https://c.test', headers: { authorization: 'c', cookie: null } },
  { url: 'https://d.test', headers: new Headers() },
];
const failover = createFailover(endpoints, { shareCredentials: true });

it('takes them in a client and a request, and the breaker in retry()', () => {
  client({ breaker, failover, hedge });
  request({ breaker: false, failover: false, hedge });
  expectTypeOf(retry(() => 1, { breaker })).toEqualTypeOf<Promise<number>>();
});

it('types the state, its changes and the error', () => {
  expectTypeOf(breaker.state()).toEqualTypeOf<'closed' | 'open' | 'half-open'>();
  createBreaker({
    onChange({ key, state, previous }) {
      expectTypeOf(key).toEqualTypeOf<string>();
      expectTypeOf([state, previous]).toEqualTypeOf<BreakerState[]>();
    },
  });
  const error: unknown = undefined;
  if (error instanceof BreakerError) {
    expectTypeOf<typeof error.code>().toEqualTypeOf<'ERR_RETRY_BREAKER'>();
    expectTypeOf(error.retryAfter).toEqualTypeOf<number | undefined>();
  }
});

it('refuses misuse', () => {
  // @ts-expect-error: each goes under its own name
  client({ breaker: hedge });
  // @ts-expect-error: the list goes to createFailover
  client({ failover: ['https://a.test'] });
  // @ts-expect-error: it takes the result of createHedge
  client({ hedge: true });
  // @ts-expect-error: only HTTP calls are hedged
  retry(() => 1, { hedge });
  // @ts-expect-error: a list, even of one
  createFailover('https://a.test');
  // @ts-expect-error: a variable that is not set must not pass for a header
  createFailover([{ url: 'https://a.test', headers: { authorization: process.env.TOKEN } }]);
});
