import type { QueueOptions } from '../core/types.js';
import type { Breaker } from '../guards/breaker/breaker.js';
import type { BudgetOptions } from '../guards/budget/bucket.js';
import type { Cooldown } from '../guards/cooldown/cooldown.js';
import type { Failover } from '../guards/failover/failover.js';
import type { Limiter } from '../guards/limiter/limiter.js';
import type { Hedge } from '../hedge/hedge.js';
import type { BodyFactory, BodyOptions, HttpPolicy, RequestView } from '../http/types.js';

/** The options that hold for a whole client, and that a request may override. */
interface SharedOptions extends HttpPolicy, BodyOptions, QueueOptions {
  /**
   * From `createBreaker()`: fails calls at once while nearly all calls of their key fail.
   * @default none
   */
  breaker?: Breaker | false | undefined;
  /**
   * From `createFailover()`: sends each attempt to the first healthy one of several base URLs.
   * @default none
   */
  failover?: Failover | false | undefined;
  /**
   * From `createHedge()`: sends a second attempt beside one that is slow.
   * @default none
   */
  hedge?: Hedge | false | undefined;
  /**
   * From `createCooldown()`: a rate limit met by one call holds all calls of its key.
   * @default none
   */
  cooldown?: Cooldown | false | undefined;
  /**
   * From `createLimiter()`: queues attempts to keep them under the server's limit.
   * @default none
   */
  limiter?: Limiter | false | undefined;
}

/** The options of `attachRetry`, `wrapFetch` and `retryInterceptor`. */
export interface HttpRetryOptions extends SharedOptions {
  /**
   * Holds retries back while most of them fail, or `false` for plain backoff.
   * @default { burst: 100, perSecond: 5, ratio: 0.1 }
   */
  budget?: BudgetOptions | false | undefined;
  /**
   * Gives one request's options, as its `retry` key could. That key is applied on top of them.
   * @default none
   */
  perRequest?: ((request: RequestView) => RetryOverride | undefined) | undefined;
}

/** The options of one request. */
export interface RequestRetryOptions extends SharedOptions, BodyFactory {
  /**
   * `false` takes this request out of its client's budget.
   * @default the client's budget
   */
  budget?: false | undefined;
}

/** A request's `retry` key: `false` sends once, and a number is `maxRetries`. */
export type RetryOverride = boolean | number | RequestRetryOptions;

/** The options in force for one call. */
export type Policy = HttpRetryOptions & BodyFactory;
