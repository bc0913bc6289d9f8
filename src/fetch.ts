export type { GlobalRetryOptions } from './adapters/fetch/global.js';
export { wrapGlobalFetch } from './adapters/fetch/global.js';
export type { FetchLike, RetryInit, RetryingFetch } from './adapters/fetch/wrap.js';
export { wrapFetch } from './adapters/fetch/wrap.js';
export type { HttpRetryOptions, RetryOverride } from './http/types.js';
