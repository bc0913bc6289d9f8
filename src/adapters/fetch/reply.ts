import { quietly } from '../../core/values.js';
import { webOutlet } from '../../http/body/outlet.js';
import { type ByteSource, isWebStream, sourceOf, wholeSource } from '../../http/body/source.js';
import type { Reply, ReplyStream } from '../../http/exchange.js';
import { headerName } from '../../http/headers.js';

/** Tolerates responses without web streams: React Native's, node-fetch's and test doubles. */
export function fetchReply(response: Response): Reply<Response> {
  const streams = isWebStream(response.body);
  return {
    status: response.status,
    headers: { get: (name) => response.headers?.get(headerName(name)) ?? null },
    direct: !response.redirected,
    stream: streams ? replyStream(response) : undefined,
    copy(): ByteSource | undefined {
      // A callback that ran late may find the body in the caller's hands.
      if (response.bodyUsed || response.body?.locked || !response.clone) return undefined;
      const clone = response.clone();
      return streams ? sourceOf(clone.body as object) : wholeSource(() => clone.arrayBuffer());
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
  replace(body) {
    const Response = response.constructor as typeof globalThis.Response;
    return disguise(new Response(webOutlet(body).stream, response), response);
  },
});

/** The constructor cannot set these, and would copy the headers into mutable ones. */
function disguise(response: Response, original: Response): Response {
  const { url, redirected, type, headers } = original;
  const clone = response.clone.bind(response);
  const properties = { url, redirected, type, headers, clone: () => disguise(clone(), original) };
  for (const [name, value] of Object.entries(properties)) {
    Object.defineProperty(response, name, { value, configurable: true });
  }
  return response;
}
