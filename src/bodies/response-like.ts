import type { ByteSource } from '../http/bytes.js';
import { streamLike } from './streams.js';

/** A fetch response that is like `original` in all but its body. */
export function withBody(original: Response, body: ByteSource): Response {
  const Class = (
    original.constructor === Object ? Response : original.constructor
  ) as typeof Response;
  const { stream } = streamLike(original.body as object, body);
  // The last two are node-fetch's limits on reading the body.
  const { status, headers, size, timeout } = original as Response & Record<string, unknown>;
  return disguise(
    new Class(stream as BodyInit, { status, headers, size, timeout } as ResponseInit),
    original,
  );
}

/** The constructor cannot set some of these, refuses some reason phrases, and copies headers. */
function disguise(response: Response, original: Response): Response {
  const { url, redirected, type, statusText, headers } = original;
  const cloneItself = response.clone.bind(response);
  const clone = (): Response => disguise(cloneItself(), original);
  const properties = { url, redirected, type, statusText, headers, clone };
  for (const [name, value] of Object.entries(properties)) {
    Object.defineProperty(response, name, { value, configurable: true });
  }
  return response;
}
