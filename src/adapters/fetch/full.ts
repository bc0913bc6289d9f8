// The fetch wrappers with all their parts. `lite.ts` has the same two with fewer.
import { ABANDONED } from '../../bodies/chunk-queue.js';
import { withBody } from '../../bodies/response-like.js';
import { sharedBody } from '../../bodies/shared-body.js';
import { sourceOf } from '../../bodies/source.js';
import { StreamUpload } from '../../bodies/stream-upload.js';
import { fullClient, fullPolicy } from '../../client/full.js';
import type { HttpRetryOptions } from '../../client/types.js';
import type { Reply } from '../../http/exchange.js';
import { followAsync } from '../../http/host/async-nesting.js';
import { resettingFetch, uploadResets } from '../../http/host/h2-reset.js';
import { type ByteSource, isNodeStream, isWebStream } from '../../http/messages/bytes.js';
import { GLOBAL_RULES, installGlobal } from './global.js';
import { stayAboveNext } from './next.js';
import { nodeFetchSource } from './node-fetch.js';
import { fetchReply } from './reply.js';
import { requestUpload } from './request-upload.js';
import type { Fetch, FetchLike, RetryingFetch } from './types.js';
import { retrying, type WrapperParts, wrapArguments } from './wrap.js';

/** The options of `wrapGlobalFetch`, which cannot vouch for the writes of other libraries. */
export type GlobalRetryOptions = Omit<HttpRetryOptions, 'idempotent' | 'idempotencyKey'>;

const PARTS: WrapperParts = {
  follow: (fetch) => resettingFetch(followAsync(fetch)),
  stopUpload: (response) => uploadResets.get(response)?.(),
  reply: movableReply,
  upload: (request, limit) =>
    requestUpload(request, limit, (body) => new StreamUpload(body, limit)),
};

/**
 * Gives a fetch that retries. It resolves and rejects as `fetch` does for the last attempt.
 * node-fetch's `size` does not limit `bufferResponse`. Under whatwg-fetch, `resume` starts over.
 * @example const fetchWithRetry = wrapFetch(fetch, { totalTimeout: 30_000 });
 */
export function wrapFetch<F extends FetchLike = typeof globalThis.fetch>(
  fetch: F,
  options?: HttpRetryOptions,
): RetryingFetch<F>;
/** Wraps whatever the global fetch is at each call, so that mocks installed later still work. */
export function wrapFetch(options?: HttpRetryOptions): RetryingFetch;
export function wrapFetch(first?: FetchLike | HttpRetryOptions, second?: HttpRetryOptions): Fetch {
  const [fetch, options] = wrapArguments(first, second);
  return retrying(fetch, fullClient(fullPolicy(options)), PARTS);
}

/**
 * Makes the global fetch retry, in place of any earlier call's policy.
 * @returns A function that undoes it.
 * @example const restore = wrapGlobalFetch({ attemptTimeout: 5_000 });
 */
export function wrapGlobalFetch(options: GlobalRetryOptions = {}): () => void {
  return installGlobal(fullClient(fullPolicy(options, GLOBAL_RULES)), PARTS, stayAboveNext);
}

/** A reply whose body can be taken and replaced. The caller then gets a new response. */
function movableReply(response: Response, signal: AbortSignal | undefined): Reply<Response> {
  const reply = fetchReply(response, signal);
  const { body } = response;
  let result = response;
  const set = (source: ByteSource): void => {
    result = withBody(response, source);
  };

  if (isNodeStream(body)) {
    // node-fetch's own `clone()` stalls unless both copies are read at once.
    const open = (): ByteSource => nodeFetchSource(response, body);
    const shared = sharedBody({ open, set, showsEncoding: true });
    return { ...reply, ...shared, handOver: () => shared.handOver() ?? result };
  }
  if (!isWebStream(body)) return reply;
  // Across origins, a browser hides `Content-Encoding` unless the server exposes it.
  const showsEncoding = response.type !== 'cors';
  const take = (): ByteSource => sourceOf(response.body ?? body);
  let isCancelled = false;
  return {
    ...reply,
    cancel() {
      // No `Response` can be made with a higher status.
      isCancelled = response.status < 600;
      reply.cancel();
    },
    handOver() {
      // A cancelled stream would end as if it were whole.
      if (isCancelled) set(ABANDONED);
      return result;
    },
    owner: () => result.body ?? result,
    stream: { showsEncoding, take, replace: set },
  };
}
