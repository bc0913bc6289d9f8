export type { LiteGlobalOptions } from './adapters/fetch/lite.js';
export { wrapFetch, wrapGlobalFetch } from './adapters/fetch/lite.js';
export type { FetchLike, RetryInit, RetryingFetch } from './adapters/fetch/types.js';
export type { LiteOverride, LiteRetryOptions } from './client/lite.js';
