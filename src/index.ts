export { retryInfo } from './core/info.js';
export type { Attempt, ErrorClass, RetryContext, RetryOptions } from './core/retry.js';
export { retry } from './core/retry.js';
export { backoff } from './core/schedule.js';
export type { BackoffOptions, Context, Jitter, Reason, RetryInfo } from './core/types.js';
export type { CooldownStore } from './guards/store.js';
export { parseRetryAfter } from './http/hints/retry-after.js';
export type { CooldownOptions } from './http/overload/cooldown.js';
export { createCooldown } from './http/overload/cooldown.js';
export { CooldownError } from './http/overload/cooldown-error.js';
export type { Cooldown } from './http/overload/pass.js';
export type {
  BudgetOptions,
  HeaderReader,
  HttpContext,
  HttpRetryOptions,
  RequestChanges,
  RequestRetryOptions,
  RequestView,
  ResponseView,
  RetryOverride,
} from './http/types.js';
