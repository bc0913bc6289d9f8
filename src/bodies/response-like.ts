import type { ByteSource } from '../http/messages/bytes.js';
import { streamLike } from './streams.js';

/** A fetch response that is like `original` in all but its body. The extras are node-fetch's. */
export function withBody(
  original: Response & { size?: number; timeout?: number },
  body: ByteSource,
): Response {
  const { status, headers, size, timeout } = original;
  const Class = original.constructor === Object ? Response : original.constructor;
  const { stream } = streamLike(original.body ?? {}, body);
  return disguise(Reflect.construct(Class, [stream, { status, headers, size, timeout }]), original);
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
