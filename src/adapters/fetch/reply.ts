import type { Signal } from '../../core/signals.js';
import { quietly } from '../../core/values.js';
import { type ByteSource, isWebStream, sourceOf, wholeSource } from '../../http/body/source.js';
import { cloneBody, withBody } from '../../http/body/web-response.js';
import type { Reply, ReplyStream } from '../../http/exchange.js';
import { headerName } from '../../http/headers.js';

/** Tolerates responses without web streams: React Native's, node-fetch's and test doubles. */
export function fetchReply(response: Response, signal: Signal | undefined): Reply<Response> {
  const streams = isWebStream(response.body);
  return {
    status: response.status,
    headers: { get: (name) => response.headers?.get(headerName(name)) ?? null },
    direct: !response.redirected,
    url: response.url,
    stream: streams ? replyStream(response) : undefined,
    copy(): ByteSource | undefined {
      // A callback that ran late may find the body in the caller's hands.
      if (response.bodyUsed || response.body?.locked || !response.clone) return undefined;
      if (streams) return sourceOf(cloneBody(response, signal));
      const clone = response.clone();
      return wholeSource(() => clone.arrayBuffer());
    },
    cancel: () => void quietly(() => response.body && sourceOf(response.body).close()),
  };
}

const replyStream = (response: Response): ReplyStream<Response> => ({
  // A getter, because each clone gives the response a new stream.
  get owner() {
    return response.body as object;
  },
  take: () => sourceOf(response.body as object),
  replace: (body) => withBody(response, body, response.constructor as typeof Response),
});
