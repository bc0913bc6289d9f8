import { quietly } from '../../core/values.js';
import type { Reply } from '../../http/exchange.js';
import { isNodeStream, isWebStream, webSource, wholeSource } from '../../http/messages/bytes.js';
import { headerReader } from '../../http/messages/headers.js';
import { destroyPipes } from './node-fetch.js';

/** Tolerates responses without web streams: React Native's, node-fetch's and test doubles. */
export function fetchReply(response: Response, signal: AbortSignal | undefined): Reply<Response> {
  const isStreaming = isWebStream(response.body);
  return {
    status: response.status,
    headers: headerReader(
      (name) => response.headers?.get(name),
      () => response.headers?.keys?.(),
    ),
    direct: !response.redirected,
    url: response.url,
    isStreaming,
    // Looked up late, because each clone gives the response a new stream.
    owner: () => response.body ?? response,
    copy() {
      // A callback that ran late may find the body in the caller's hands.
      if (response.bodyUsed || response.body?.locked || !response.clone) return undefined;
      if (isStreaming) return webSource(cloneBody(response, signal));
      const clone = response.clone();
      return wholeSource(() => clone.arrayBuffer());
    },
    cancel: () =>
      void quietly(() =>
        isNodeStream(response.body) ? destroyPipes(response.body) : response.body?.cancel(),
      ),
  };
}

/**
 * A second stream of a response's body. `signal` is the one that it was fetched with.
 *
 * On an abort, Node's fetch fails the body's source and then cancels the response's stream. After a
 * clone, that would end the stream as if it were whole, and with the clone closed it would be an
 * unhandled rejection. So that cancel is ignored, and the source's error gets through.
 */
function cloneBody(response: Response, signal: AbortSignal | undefined): ReadableStream {
  const copy = response.clone().body as ReadableStream;
  const own = response.body;
  if (signal && own) {
    const cancel = own.cancel.bind(own);
    const value = (reason: unknown): Promise<void> =>
      signal.aborted && reason === signal.reason ? Promise.resolve() : cancel(reason);
    Reflect.defineProperty(own, 'cancel', { value, configurable: true, writable: true });
  }
  return copy;
}
