// The fetch wrappers for pages that count bytes. `full.ts` has the same two with all their parts.
import {
  type LiteOverride,
  type LiteRetryOptions,
  liteClient,
  SEND_ONCE,
} from '../../client/lite.js';
import { GLOBAL_RULES, installGlobal } from './global.js';
import { fetchReply } from './reply.js';
import { requestUpload } from './request-upload.js';
import type { Fetch, FetchLike, RetryingFetch } from './types.js';
import { retrying, type WrapperParts, wrapArguments } from './wrap.js';

/** The options of `wrapGlobalFetch`, which cannot vouch for the writes of other libraries. */
export type LiteGlobalOptions = Omit<LiteRetryOptions, 'idempotent' | 'idempotencyKey'>;

const PARTS: WrapperParts = {
  reply: fetchReply,
  upload: (request, limit) => requestUpload(request, limit, () => SEND_ONCE),
};

/**
 * Gives a fetch that retries. It resolves and rejects as `fetch` does for the last attempt.
 * @example const fetchWithRetry = wrapFetch(fetch, { totalTimeout: 30_000 });
 */
export function wrapFetch<F extends FetchLike = typeof globalThis.fetch>(
  fetch: F,
  options?: LiteRetryOptions,
): RetryingFetch<F, LiteOverride>;
/** Wraps whatever the global fetch is at each call, so that mocks installed later still work. */
export function wrapFetch(options?: LiteRetryOptions): RetryingFetch<typeof fetch, LiteOverride>;
export function wrapFetch(first?: FetchLike | LiteRetryOptions, second?: LiteRetryOptions): Fetch {
  const [fetch, options] = wrapArguments(first, second);
  return retrying(fetch, liteClient(options), PARTS);
}

/**
 * Makes the global fetch retry, in place of any earlier call's policy.
 * @returns A function that undoes it.
 * @example const restore = wrapGlobalFetch({ attemptTimeout: 5_000 });
 */
export function wrapGlobalFetch(options: LiteGlobalOptions = {}): () => void {
  return installGlobal(liteClient(options, GLOBAL_RULES), PARTS);
}
