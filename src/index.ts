export type { HttpRetryOptions, RequestRetryOptions, RetryOverride } from './client/types.js';
export { retryInfo } from './core/info.js';
export type {
  ErrorClass,
  OperationAttempt as Attempt,
  RetryContext,
  RetryOptions,
} from './core/retry.js';
export { retry } from './core/retry.js';
export { backoff } from './core/schedule.js';
export type {
  AttemptRecord,
  BackoffOptions,
  Context,
  Jitter,
  Reason,
  RetryInfo,
} from './core/types.js';
export type { Breaker, BreakerOptions, BreakerState } from './guards/breaker/breaker.js';
export { createBreaker } from './guards/breaker/breaker.js';
export { BreakerError } from './guards/breaker/error.js';
export type { BudgetOptions } from './guards/budget/bucket.js';
export type { Cooldown, CooldownOptions } from './guards/cooldown/cooldown.js';
export { createCooldown } from './guards/cooldown/cooldown.js';
export { CooldownError } from './guards/cooldown/error.js';
export type { Endpoint, Failover, FailoverOptions } from './guards/failover/failover.js';
export { createFailover } from './guards/failover/failover.js';
export type { CooldownStore, Demand, LimiterStore } from './guards/holds/store.js';
export { LimiterError } from './guards/limiter/error.js';
export type { Limiter, LimiterStats } from './guards/limiter/limiter.js';
export { createLimiter } from './guards/limiter/limiter.js';
export type { LimiterOptions, RateLimit } from './guards/limiter/options.js';
export type { Hedge, HedgeOptions } from './hedge/hedge.js';
export { createHedge } from './hedge/hedge.js';
export { parseRetryAfter } from './http/hints/retry-after.js';
export type {
  HeaderReader,
  HttpContext,
  RequestChanges,
  RequestView,
  ResponseView,
  SendContext,
  SentRequest,
} from './http/types.js';
export { logRetries } from './log.js';
