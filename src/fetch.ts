export type { GlobalRetryOptions } from './adapters/fetch/full.js';
export { wrapFetch, wrapGlobalFetch } from './adapters/fetch/full.js';
export type { FetchLike, RetryInit, RetryingFetch } from './adapters/fetch/types.js';
export type { HttpRetryOptions, RetryOverride } from './client/types.js';
